// Which part of the map is on screen.

/** @typedef {number[]} Box Lowest x and y, then highest x and y, in metres. */

/**
 * @param {number[][]} places Each starts with its x and y. There must be one.
 * @returns {Box}
 */
export const boxAround = (places) => places.reduce(
  ([x0, y0, x1, y1], [x, y]) => [Math.min(x0, x), Math.min(y0, y), Math.max(x1, x), Math.max(y1, y)],
  [Infinity, Infinity, -Infinity, -Infinity],
);

/** @param {number} pixelsPerMetre */
const withinZoom = (pixelsPerMetre) => Math.min(Math.max(pixelsPerMetre, 1e-4), 2000);

export class Camera {
  /**
   * @param {HTMLCanvasElement} canvas
   * @param {() => void} onMove
   */
  constructor(canvas, onMove) {
    this.canvas = canvas;
    this.onMove = onMove;
    this.x = 0;
    this.y = 0;
    this.pixelsPerMetre = 20;
    /** Whether it keeps the whole map in view, which it does until the user moves it. */
    this.following = true;
  }

  /** @param {Box} box */
  fit([x0, y0, x1, y1]) {
    this.x = (x0 + x1) / 2;
    this.y = (y0 + y1) / 2;
    const { clientWidth, clientHeight } = this.canvas;
    this.pixelsPerMetre = withinZoom(0.92 * Math.min(clientWidth / (x1 - x0), clientHeight / (y1 - y0)));
  }

  /**
   * @param {number} x
   * @param {number} y
   * @param {number} pixelsPerMetre
   */
  goTo(x, y, pixelsPerMetre = this.pixelsPerMetre) {
    Object.assign(this, { x, y, pixelsPerMetre: withinZoom(pixelsPerMetre), following: false });
    this.onMove();
  }

  /**
   * Moves only if the box is not in view.
   * @param {Box} box
   */
  reveal(box) {
    const [x0, y0, x1, y1] = this.view(-10);
    if (box[0] >= x0 && box[1] >= y0 && box[2] <= x1 && box[3] <= y1) return;
    const before = this.pixelsPerMetre;
    this.fit(box);
    this.goTo(this.x, this.y, Math.min(before, this.pixelsPerMetre));
  }

  /**
   * @param {number} x
   * @param {number} y
   * @returns {[number, number]}
   */
  toScreen(x, y) {
    return [
      this.canvas.clientWidth / 2 + (x - this.x) * this.pixelsPerMetre,
      this.canvas.clientHeight / 2 - (y - this.y) * this.pixelsPerMetre,
    ];
  }

  /**
   * @param {number} left
   * @param {number} top
   * @returns {[number, number]}
   */
  toMap(left, top) {
    return [
      this.x + (left - this.canvas.clientWidth / 2) / this.pixelsPerMetre,
      this.y - (top - this.canvas.clientHeight / 2) / this.pixelsPerMetre,
    ];
  }

  /**
   * @param {number} margin Pixels beyond each edge.
   * @returns {Box}
   */
  view(margin) {
    const { clientWidth, clientHeight } = this.canvas;
    return [...this.toMap(-margin, clientHeight + margin), ...this.toMap(clientWidth + margin, -margin)];
  }

  /**
   * @param {number} right Pixels.
   * @param {number} down
   */
  pan(right, down) {
    this.goTo(this.x - right / this.pixelsPerMetre, this.y + down / this.pixelsPerMetre);
  }

  /**
   * Keeps the place under one pixel where it is.
   * @param {number} factor
   * @param {number} left
   * @param {number} top
   */
  zoom(factor, left = this.canvas.clientWidth / 2, top = this.canvas.clientHeight / 2) {
    const place = this.toMap(left, top);
    this.pixelsPerMetre = withinZoom(this.pixelsPerMetre * factor);
    const [newLeft, newTop] = this.toScreen(...place);
    this.pan(left - newLeft, top - newTop);
  }
}
