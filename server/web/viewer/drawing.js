// Paints the map's picture and the trajectories onto the canvas.

/** @typedef {import("./camera.js").Camera} Camera */
/** @typedef {{bitmap: ImageBitmap, box: number[]}} Picture */
/**
 * Stops are x, y, yaw, xx, xy, yy. `reported` has the x and y that each had before it was aligned.
 * @typedef {{source: string, scans: number, stops: number[][], reported?: number[][]}} Route
 */

// Okabe and Ito's colours, which stay apart for every kind of colour vision.
const ROUTE_COLOURS = ["#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const PIXELS_BETWEEN_ELLIPSES = 45;

/** @param {number} index */
export const routeColour = (index) => ROUTE_COLOURS[index % ROUTE_COLOURS.length];

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Camera} camera
 * @param {number[]} stop
 */
function drawEllipse(pen, camera, [x, y, , xx, xy, yy]) {
  const middle = (xx + yy) / 2;
  const spread = Math.hypot((xx - yy) / 2, xy);
  const [long, short] = [middle + spread, middle - spread].map(
    (variance) => 2 * Math.sqrt(Math.max(variance, 0)) * camera.pixelsPerMetre,
  );
  if (!(long > 1 && long < 1e4)) return;
  pen.beginPath();
  pen.ellipse(...camera.toScreen(x, y), long, short, -Math.atan2(2 * xy, xx - yy) / 2, 0, 2 * Math.PI);
  pen.stroke();
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Camera} camera
 * @param {number[][]} stops
 */
function drawRoute(pen, camera, stops) {
  const pixels = stops.map(([x, y]) => camera.toScreen(x, y));
  pen.lineWidth = 1.5;
  pen.beginPath();
  for (const pixel of pixels) pen.lineTo(...pixel);
  pen.stroke();

  // At most one ellipse to each square of the screen, however often the route passes there.
  const taken = new Set();
  const { clientWidth, clientHeight } = camera.canvas;
  pen.lineWidth = 1;
  pen.globalAlpha = 0.55;
  pixels.forEach(([left, top], i) => {
    const square = [left, top].map((value) => Math.floor(value / PIXELS_BETWEEN_ELLIPSES)).join();
    if (left < 0 || top < 0 || left > clientWidth || top > clientHeight || taken.has(square)) return;
    taken.add(square);
    drawEllipse(pen, camera, stops[i]);
  });
  pen.globalAlpha = 1;

  const [left, top] = pixels[pixels.length - 1];
  const yaw = stops[stops.length - 1][2];
  pen.beginPath();
  for (const [turn, reach] of [[0, 11], [2.5, 7], [-2.5, 7]]) {
    pen.lineTo(left + reach * Math.cos(yaw + turn), top - reach * Math.sin(yaw + turn));
  }
  pen.fill();
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Camera} camera
 * @param {number[][]} places
 */
function drawDashed(pen, camera, places) {
  pen.lineWidth = 1;
  pen.setLineDash([5, 4]);
  pen.beginPath();
  for (const [x, y] of places) pen.lineTo(...camera.toScreen(x, y));
  pen.stroke();
  pen.setLineDash([]);
}

/**
 * @param {Camera} camera
 * @param {Picture | null} picture
 * @param {Route[]} routes
 * @param {{placed: boolean, reported: boolean}} shows Which of each route's two lines.
 */
export function drawScene(camera, picture, routes, shows) {
  const { canvas } = camera;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
  if (picture) {
    const [x0, y0, x1, y1] = picture.box;
    const [left, top] = camera.toScreen(x0, y1);
    const [right, bottom] = camera.toScreen(x1, y0);
    pen.imageSmoothingEnabled = right - left < 2 * picture.bitmap.width;
    pen.drawImage(picture.bitmap, left, top, right - left, bottom - top);
  }
  routes.forEach(({ stops, reported }, index) => {
    pen.strokeStyle = pen.fillStyle = routeColour(index);
    if (shows.reported && reported) drawDashed(pen, camera, reported);
    if (shows.placed) drawRoute(pen, camera, stops);
  });
}
