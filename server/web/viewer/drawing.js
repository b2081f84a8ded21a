// What every part of the scene paints with.

/** @typedef {import("./camera.js").Camera} Camera */
/** @typedef {CanvasRenderingContext2D} Pen */

/**
 * Clears the canvas, and paints the map's picture.
 * @param {Camera} camera
 * @param {import("./live_map.js").Picture | null} picture
 */
export function beginScene(camera, picture) {
  const { canvas } = camera;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = /** @type {Pen} */ (canvas.getContext("2d"));
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
  pen.lineJoin = "round";
  if (picture) {
    const [x0, y0, x1, y1] = picture.box;
    const [left, top] = camera.toScreen(x0, y1);
    const [right, bottom] = camera.toScreen(x1, y0);
    pen.imageSmoothingEnabled = right - left < 2 * picture.bitmap.width;
    pen.drawImage(picture.bitmap, left, top, right - left, bottom - top);
  }
  return pen;
}

/**
 * Makes a path through places of the map.
 * @param {Pen} pen
 * @param {Camera} camera
 * @param {number[][]} places
 * @param {(index: number) => boolean} isJoined To the one before.
 */
export function trace(pen, camera, places, isJoined = () => true) {
  pen.beginPath();
  places.forEach(([x, y], index) => {
    if (index > 0 && isJoined(index)) pen.lineTo(...camera.toScreen(x, y));
    else pen.moveTo(...camera.toScreen(x, y));
  });
}

/**
 * @param {Pen} pen
 * @param {string} colour
 * @param {number} width
 * @param {number[]} dashes
 */
export function stroke(pen, colour, width, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dashes);
  pen.stroke();
}

/**
 * A disc that can be dragged.
 * @param {Pen} pen
 * @param {number[]} pixel
 * @param {number} radius
 * @param {string} colour
 */
export function drawHandle(pen, [left, top], radius, colour) {
  pen.beginPath();
  pen.arc(left, top, radius, 0, 2 * Math.PI);
  pen.fillStyle = "#fff";
  pen.fill();
  stroke(pen, colour, 3);
}

/**
 * @param {Pen} pen
 * @param {number[]} pixel
 */
export function drawCross(pen, [left, top]) {
  pen.beginPath();
  for (const [right, down] of [[1, 0], [-1, 0], [0, 1], [0, -1]]) {
    pen.moveTo(left + 4 * right, top + 4 * down);
    pen.lineTo(left + 13 * right, top + 13 * down);
  }
  stroke(pen, "#fff", 5);
  stroke(pen, "#0b5cad", 2);
}

/** Writes names beside things, and leaves out those that would cover an earlier one. */
export class Tags {
  /** @param {Pen} pen */
  constructor(pen) {
    this.pen = pen;
    /** @type {number[][]} */
    this.boxes = [];
  }

  /**
   * @param {number[]} pixel
   * @param {string} text
   * @param {string} colour
   */
  add([x, y], text, colour) {
    const { pen, boxes } = this;
    const { clientWidth, clientHeight } = pen.canvas;
    if (x < 0 || y < 0 || x > clientWidth || y > clientHeight) return;
    const letters = [...text];
    const short = letters.length > 24 ? `${letters.slice(0, 11).join("")}…${letters.slice(-12).join("")}` : text;
    pen.font = "12px system-ui, sans-serif";
    const width = pen.measureText(short).width + 10;
    const [left, top, height] = [Math.min(x + 8, clientWidth - width), Math.max(y - 24, 0), 17];
    if (boxes.some(([l, t, w]) => left < l + w && l < left + width && Math.abs(t - top) < height)) return;
    boxes.push([left, top, width]);
    pen.beginPath();
    pen.rect(left, top, width, height);
    pen.fillStyle = "#fffffff0";
    pen.fill();
    stroke(pen, colour, 1.5);
    pen.fillStyle = "#1b2530";
    pen.fillText(short, left + 5, top + 13);
  }
}
