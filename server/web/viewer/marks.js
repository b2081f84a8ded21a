// The list of marks, and each on the map.

import { boxAround } from "./camera.js";
import { element, setText } from "./dom.js";
import { List } from "./list.js";
import { drawPolygon, KINDS, MarkTool } from "./mark_tool.js";

/** @typedef {import("./live_map.js").Mark} Mark */

/**
 * @param {number[][]} polygon
 * @param {number[]} place
 */
function holds(polygon, [x, y]) {
  const crossings = polygon.filter(([ax, ay], index) => {
    const [bx, by] = polygon[(index + 1) % polygon.length];
    return (ay > y) !== (by > y) && x < ax + (y - ay) / (by - ay) * (bx - ax);
  });
  return crossings.length % 2 === 1;
}

export class Marks {
  /** @param {import("./editor.js").Editor} editor */
  constructor(editor) {
    this.editor = editor;
    this.list = new List("marks");
    this.picked = 0;
    for (const kind of Object.keys(KINDS)) element(`draw-${kind}`).onclick = () => editor.use(new MarkTool(editor, kind));
  }

  all() {
    return this.editor.map.marks.value || [];
  }

  /** @param {Mark | undefined} mark */
  pick(mark) {
    this.picked = mark ? mark.id : 0;
    this.editor.map.onChange();
    this.list.reveal(String(this.picked));
  }

  /** @param {number[]} place */
  pickAt(place) {
    this.pick(this.all().filter(({ polygon }) => holds(polygon, place)).pop());
  }

  /** @param {Mark} mark */
  remove({ id, kind, label, polygon }) {
    const again = () => this.editor.edit("mark", { kind, label, polygon: polygon.join() });
    // To forget once more would also forget what was mapped since.
    this.editor.edit("unmark", { id }, kind === "forget" ? undefined : again);
  }

  show() {
    this.list.show([...this.all()].reverse().map((mark) => ({
      key: String(mark.id),
      name: mark.label || KINDS[mark.kind].name,
      detail: `${mark.kind} · mark ${mark.id}${mark.permanent ? " · permanent" : ""}`,
      colour: KINDS[mark.kind].colour,
      isPicked: mark.id === this.picked,
      pick: () => {
        if (mark.id !== this.picked) this.editor.camera.reveal(boxAround(mark.polygon));
        this.pick(mark.id === this.picked ? undefined : mark);
      },
      action: mark.permanent ? undefined : { text: "Remove", run: () => this.remove(mark) },
    })));
    setText(element("mark-count"), String(this.all().length || ""));
  }

  /** The permanent ones are only history. */
  visible() {
    return this.all().filter(({ id, permanent }) => !permanent || id === this.picked);
  }

  /** @param {import("./drawing.js").Pen} pen */
  draw(pen) {
    for (const { id, kind, polygon } of this.visible()) drawPolygon(pen, this.editor.camera, polygon, kind, id === this.picked);
  }

  /** @param {import("./drawing.js").Tags} tags */
  tag(tags) {
    for (const { kind, label, polygon } of this.visible().filter((mark) => mark.label)) {
      const [x0, , , y1] = boxAround(polygon);
      tags.add(this.editor.camera.toScreen(x0, y1), label, KINDS[kind].colour);
    }
  }
}
