// Draws a new mark, corner by corner.

import { element, input, setText } from "./dom.js";
import { drawHandle, stroke, trace } from "./drawing.js";

/** @typedef {import("./camera.js").Camera} Camera */
/** @typedef {import("./drawing.js").Pen} Pen */

/** @type {Record<string, {name: string, colour: string, fill: string, dashes: number[], hint: string}>} */
export const KINDS = {
  wall: { name: "Wall", colour: "#6a1b9a", fill: "#6a1b9a66", dashes: [], hint: "Choose a wall's two ends, or its corners." },
  "keep-out": { name: "Keep-out zone", colour: "#d50000", fill: "#d5000040", dashes: [], hint: "Choose the corners of a zone that robots must avoid." },
  forget: { name: "Forgotten region", colour: "#00796b", fill: "#00796b10", dashes: [7, 5], hint: "Choose the corners of a region to map afresh." },
};

const LINE_WALL_METRES = 0.1;
const GRABBING_PIXELS = 14;

/**
 * @param {Pen} pen
 * @param {Camera} camera
 * @param {number[][]} polygon
 * @param {string} kind
 * @param {boolean} isBold
 */
export function drawPolygon(pen, camera, polygon, kind, isBold) {
  const { colour, fill, dashes } = KINDS[kind];
  trace(pen, camera, polygon);
  pen.closePath();
  pen.fillStyle = fill;
  pen.fill();
  stroke(pen, colour, isBold ? 4 : 2, dashes);
}

/** @param {number[][]} ends */
function wallBetween([[ax, ay], [bx, by]]) {
  const half = LINE_WALL_METRES / 2 / Math.hypot(bx - ax, by - ay);
  const [dx, dy] = [(ay - by) * half, (bx - ax) * half];
  return [[ax + dx, ay + dy], [bx + dx, by + dy], [bx - dx, by - dy], [ax - dx, ay - dy]];
}

export class MarkTool {
  /**
   * @param {import("./editor.js").Editor} editor
   * @param {string} kind
   */
  constructor(editor, kind) {
    this.bar = "drawing";
    this.editor = editor;
    this.kind = kind;
    /** @type {number[][]} */
    this.corners = [];
    input("label").value = "";
    setText(element("drawing-hint"), `${KINDS[kind].hint} Drag a corner to move it.`);
    element("undo-corner").onclick = () => this.change(() => this.corners.pop());
    this.change(() => {});
  }

  polygon() {
    return this.kind === "wall" && this.corners.length === 2 ? wallBetween(this.corners) : this.corners;
  }

  /** @param {() => unknown} alter */
  change(alter) {
    alter();
    input("save-mark").disabled = this.polygon().length < 3;
    input("undo-corner").disabled = this.corners.length === 0;
    this.editor.map.onChange();
  }

  /**
   * @param {number[]} place
   * @param {number} pixels
   */
  cornerNear([x, y], pixels) {
    return this.corners.findIndex((corner) => Math.hypot(corner[0] - x, corner[1] - y) * this.editor.camera.pixelsPerMetre < pixels);
  }

  /** @param {number[]} place */
  choose(place) {
    if (this.cornerNear(place, 1) < 0) this.change(() => this.corners.push(place));
  }

  /** @param {number[]} place */
  grab(place) {
    const index = this.cornerNear(place, GRABBING_PIXELS);
    return index < 0 ? null : (/** @type {number[]} */ to) => this.change(() => this.corners.splice(index, 1, to));
  }

  /** @param {KeyboardEvent} event */
  key({ key }) {
    if (key === "Backspace") this.change(() => this.corners.pop());
    return key === "Backspace";
  }

  /** @param {Pen} pen */
  draw(pen) {
    const { camera } = this.editor;
    drawPolygon(pen, camera, this.polygon(), this.kind, false);
    for (const [x, y] of this.corners) drawHandle(pen, camera.toScreen(x, y), 5, KINDS[this.kind].colour);
  }

  async save() {
    const polygon = this.polygon().flat().map((metres) => +metres.toFixed(3)).join();
    if (await this.editor.edit("mark", { kind: this.kind, label: input("label").value, polygon })) this.editor.finish(this);
  }
}
