// Sends edits, and holds the one tool that is in use on the map.

import { element } from "./dom.js";
import { dismiss, tell } from "./news.js";
import { foldOnPhone } from "./panels.js";
import { post, Refusal } from "./requests.js";

/**
 * @typedef {object} Tool
 * @property {string} bar The id of its form.
 * @property {(pen: import("./drawing.js").Pen) => void} draw
 * @property {(place: number[]) => void} choose
 * @property {(place: number[]) => ((place: number[]) => void) | null} grab
 * @property {(event: KeyboardEvent) => boolean} key
 * @property {(submitter: HTMLElement | null) => Promise<void>} save
 */

export class Editor {
  /**
   * @param {import("./live_map.js").LiveMap} map
   * @param {import("./camera.js").Camera} camera
   */
  constructor(map, camera) {
    this.map = map;
    this.camera = camera;
    /** @type {Tool | null} */
    this.tool = null;
  }

  /**
   * Tells how it went, and returns whether it was made.
   * @param {string} page
   * @param {import("./requests.js").Query} query
   * @param {() => void} [undo]
   */
  async edit(page, query = {}, undo) {
    const names = this.map.names();
    const isShown = () => names.identity === this.map.identity;
    dismiss();
    try {
      const outcome = await post(page, { ...query, ...names });
      if (isShown() && outcome) tell(outcome, { undo });
      return isShown();
    } catch (error) {
      const place = isShown() ? "" : ` on map “${names.map}”`;
      tell(error instanceof Refusal ? `Not done${place}: ${error.message}` : `The server did not answer, so the edit${place} may or may not have been made.`, { failed: true });
      return false;
    } finally {
      this.map.refresh();
    }
  }

  /** @param {Tool | null} tool */
  use(tool) {
    if (this.tool) element(this.tool.bar).hidden = true;
    this.tool = tool;
    this.camera.canvas.classList.toggle("drawing", Boolean(tool && tool.bar === "drawing"));
    if (tool) this.open(tool);
    this.map.onChange();
  }

  /** @param {Tool} tool */
  open(tool) {
    const form = element(tool.bar);
    let isSaving = false;
    form.hidden = false;
    form.onreset = () => this.use(null);
    form.onsubmit = async (event) => {
      event.preventDefault();
      if (isSaving) return;
      isSaving = true;
      await tool.save(event.submitter);
      isSaving = false;
    };
    dismiss();
    foldOnPhone();
    // The map must not move under the user's hand as it grows.
    this.camera.goTo(this.camera.x, this.camera.y);
    this.camera.canvas.focus({ preventScroll: true });
  }

  /** @param {Tool} tool It is put away, unless the user has taken up another. */
  finish(tool) {
    if (this.tool === tool) this.use(null);
  }
}
