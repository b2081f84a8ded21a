// What is done to the whole map: aligning, freezing, and placing held drives.

import { counted, element, input, setText } from "./dom.js";
import { List } from "./list.js";
import { tell } from "./news.js";
import { PlaceTool } from "./place_tool.js";
import { getJson } from "./requests.js";

/** @typedef {import("./live_map.js").State} State */

const SKETCH_MILLISECONDS = 60000;

/** @param {State | null} state */
function showWork(state) {
  const task = state ? state.task : "";
  element("work").hidden = !task;
  if (!state || !task) return;
  const { share } = state;
  setText(element("task"), `${task[0].toUpperCase()}${task.slice(1)}…`);
  if (share === null) element("progress").removeAttribute("value");
  else element("progress").setAttribute("value", String(share));
  element("cancel").hidden = !state.cancellable;
  setText(element("cancel"), `Cancel ${state.cancellable}`);
}

export class Upkeep {
  /** @param {import("./editor.js").Editor} editor */
  constructor(editor) {
    this.editor = editor;
    this.held = new List("held");
    element("align").onclick = () => editor.edit("align");
    element("cancel").onclick = () => editor.edit("cancel");
    element("undo-alignment").onclick = () => {
      if (confirm("Move all scans back to their reported poses? Robots that use the map will see it change.")) editor.edit("undo-alignment");
    };
  }

  /** @param {number} drive */
  async place(drive) {
    const { editor } = this;
    const { epoch } = editor.map;
    try {
      const sketch = await getJson("drive", { drive, ...editor.map.names() }, SKETCH_MILLISECONDS);
      if (epoch === editor.map.epoch) editor.use(new PlaceTool(editor, drive, sketch));
    } catch (error) {
      tell(`The drive cannot be shown: ${/** @type {Error} */ (error).message}`, { failed: true });
    }
  }

  show() {
    const { editor } = this;
    const { state } = editor.map;
    const mayEdit = Boolean(state && !state.why_read_only);
    document.body.classList.toggle("read-only", !mayEdit);
    setText(element("read-only"), state && !mayEdit ? `You can look, but not edit: ${state.why_read_only}.` : "");
    setText(element("troubles"), state ? state.troubles.join("\n") : "");
    showWork(state);

    const drives = state ? [...state.held_drives].reverse() : [];
    const placing = editor.tool instanceof PlaceTool ? editor.tool.drive : 0;
    this.held.show(drives.map(({ id, source, first_seq: firstSeq, scans }) => ({
      key: String(id),
      name: source,
      detail: `held out of the map: ${counted(scans, "scan")} from seq ${firstSeq}`,
      colour: "#e4002b",
      isPicked: id === placing,
      pick: () => mayEdit && this.place(id),
      action: { text: "Place", run: () => this.place(id) },
    })));
    const troubles = state ? state.troubles.length : 0;
    setText(element("held-count"), troubles ? counted(troubles, "trouble") : drives.length ? `${drives.length} held` : "");
    if (!state) return;
    input("align").disabled = Boolean(state.task) || state.scans === 0;
    input("undo-alignment").disabled = Boolean(state.task) || !state.is_aligned;
    setText(element("freeze"), state.frozen ? "Unfreeze" : "Freeze");
    element("freeze").onclick = () => editor.edit("freeze", { frozen: String(!state.frozen) });
  }
}
