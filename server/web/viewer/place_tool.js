// Drags a held drive to where it belongs.

import { input } from "./dom.js";
import { drawHandle, stroke, trace } from "./drawing.js";
import { ARROWS } from "./gestures.js";

/**
 * The route and the hits are in the frame of the drive's first pose, which it reported as `start`.
 * @typedef {{start: number[], route: number[][], hits: number[][]}} Sketch
 */

const COLOUR = "#e4002b";
const ARM_PIXELS = 80;
const GRABBING_PIXELS = 24;
const DEGREE = Math.PI / 180;
const FIELDS = ["place-x", "place-y", "place-yaw"];

export class PlaceTool {
  /**
   * @param {import("./editor.js").Editor} editor
   * @param {number} drive
   * @param {Sketch} sketch
   */
  constructor(editor, drive, sketch) {
    this.bar = "placing";
    this.editor = editor;
    this.drive = drive;
    this.sketch = sketch;
    const [x0, y0, x1, y1] = editor.camera.view(-GRABBING_PIXELS);
    const [x, y, yaw] = sketch.start;
    this.pose = x > x0 && x < x1 && y > y0 && y < y1 ? sketch.start : [editor.camera.x, editor.camera.y, yaw];
    this.moveTo(this.pose);
    for (const id of FIELDS) input(id).oninput = () => this.readFields();
  }

  readFields() {
    const [x, y, degrees] = FIELDS.map((id) => input(id).valueAsNumber);
    if ([x, y, degrees].every(Number.isFinite)) this.pose = [x, y, degrees * DEGREE];
    this.editor.map.onChange();
  }

  /** @param {number[]} pose */
  moveTo([x, y, yaw]) {
    this.pose = [x, y, yaw];
    const degrees = Math.atan2(Math.sin(yaw), Math.cos(yaw)) / DEGREE;
    [x.toFixed(2), y.toFixed(2), degrees.toFixed(1)].forEach((text, index) => { input(FIELDS[index]).value = text; });
    this.editor.map.onChange();
  }

  /** @param {number[][]} places */
  inMap(places) {
    const [x, y, yaw] = this.pose;
    const [cos, sin] = [Math.cos(yaw), Math.sin(yaw)];
    return places.map(([ahead, left]) => [x + cos * ahead - sin * left, y + sin * ahead + cos * left]);
  }

  /** The one that moves it, and the one that turns it. */
  handles() {
    return this.inMap([[0, 0], [ARM_PIXELS / this.editor.camera.pixelsPerMetre, 0]]);
  }

  /** @param {number[]} place */
  choose([x, y]) {
    this.moveTo([x, y, this.pose[2]]);
  }

  /**
   * @param {number[]} place
   * @returns {((place: number[]) => void) | null}
   */
  grab([x, y]) {
    const isNear = (/** @type {number[]} */ other) => Math.hypot(other[0] - x, other[1] - y) * this.editor.camera.pixelsPerMetre < GRABBING_PIXELS;
    const [startX, startY, yaw] = this.pose;
    if (isNear(this.handles()[1])) return (to) => this.moveTo([startX, startY, Math.atan2(to[1] - startY, to[0] - startX)]);
    if (!this.inMap([[0, 0], ...this.sketch.route]).some(isNear)) return null;
    return (to) => this.moveTo([startX + to[0] - x, startY + to[1] - y, yaw]);
  }

  /** @param {KeyboardEvent} event */
  key({ key, shiftKey }) {
    const [x, y, yaw] = this.pose;
    const arrow = shiftKey && ARROWS[key];
    const step = 2 / this.editor.camera.pixelsPerMetre;
    if (arrow) this.moveTo([x + arrow[0] * step, y + arrow[1] * step, yaw]);
    else if (key === "," || key === ".") this.moveTo([x, y, yaw + (key === "," ? DEGREE : -DEGREE)]);
    else return false;
    return true;
  }

  /** @param {import("./drawing.js").Pen} pen */
  draw(pen) {
    const { camera } = this.editor;
    pen.fillStyle = COLOUR;
    for (const [x, y] of this.inMap(this.sketch.hits)) {
      const [left, top] = camera.toScreen(x, y);
      pen.fillRect(left - 1, top - 1, 2, 2);
    }
    trace(pen, camera, this.inMap(this.sketch.route));
    stroke(pen, COLOUR, 2, [6, 4]);
    const handles = this.handles();
    trace(pen, camera, handles);
    stroke(pen, COLOUR, 3);
    handles.forEach(([x, y], index) => drawHandle(pen, camera.toScreen(x, y), index === 0 ? 12 : 8, COLOUR));
  }

  /** @param {HTMLElement | null} submitter */
  async save(submitter) {
    const [x, y, yaw] = this.pose;
    if (!await this.editor.edit("place", { drive: this.drive, x, y, yaw })) return;
    this.editor.finish(this);
    // A hand is good to some centimetres, and would leave every wall double.
    if (submitter && submitter.id === "place-and-align") await this.editor.edit("align");
  }
}
