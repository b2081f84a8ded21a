// A list of any length whose rows stay in place as it is updated, and so keep the focus.

import { element, make, setText } from "./dom.js";

/**
 * @typedef {object} Row
 * @property {string} key
 * @property {string} name
 * @property {string} detail
 * @property {string} colour
 * @property {boolean} isPicked
 * @property {() => void} pick
 * @property {string} [className]
 * @property {{text: string, run: () => void}} [action] An edit, as a button beside it.
 */

const ROWS_AT_ONCE = 100;
const ROWS_WITHOUT_SEARCH = 20;

function makeItem() {
  const item = {
    node: make("li"),
    button: make("button", "row"),
    swatch: make("span", "swatch"),
    name: make("span"),
    detail: make("span", "detail"),
    action: make("button", "editing"),
  };
  const words = make("span", "name");
  words.append(item.name, item.detail);
  item.button.append(item.swatch, words);
  item.node.append(item.button, item.action);
  return item;
}

/**
 * @param {ReturnType<makeItem>} item
 * @param {Row} row
 */
function fill(item, row) {
  item.node.className = row.className || "";
  item.swatch.style.background = row.colour;
  setText(item.name, row.name);
  setText(item.detail, row.detail);
  item.button.setAttribute("aria-pressed", String(row.isPicked));
  item.button.onclick = row.pick;
  item.action.hidden = !row.action;
  if (!row.action) return;
  setText(item.action, row.action.text);
  item.action.setAttribute("aria-label", `${row.action.text} ${row.name}`);
  item.action.onclick = row.action.run;
}

export class List {
  /** @param {string} id */
  constructor(id) {
    /** @type {Row[]} */
    this.rows = [];
    /** @type {Map<string, ReturnType<makeItem>>} */
    this.items = new Map();
    this.most = ROWS_AT_ONCE;
    this.search = Object.assign(document.createElement("input"), { type: "search", placeholder: "Find" });
    this.search.setAttribute("aria-label", `Find among the ${id}`);
    this.search.oninput = () => this.show(this.rows);
    this.list = make("ul");
    this.more = make("button");
    this.more.onclick = () => {
      this.most += ROWS_AT_ONCE;
      this.show(this.rows);
    };
    element(id).className = "list";
    element(id).append(this.search, this.list, this.more);
    this.show([]);
  }

  /** @param {Row[]} rows */
  show(rows) {
    this.rows = rows;
    const sought = this.search.value.toLowerCase();
    this.search.hidden = rows.length <= ROWS_WITHOUT_SEARCH && !sought;
    const found = rows.filter(({ name, detail }) => `${name} ${detail}`.toLowerCase().includes(sought));
    const shown = found.filter(({ isPicked }, index) => index < this.most || isPicked);
    const items = new Map(shown.map(({ key }) => [key, this.items.get(key) || makeItem()]));
    for (const [key, { node }] of this.items) if (!items.has(key)) node.remove();
    this.items = items;
    [...items.values()].forEach((item, index) => {
      fill(item, shown[index]);
      if (this.list.children[index] !== item.node) this.list.insertBefore(item.node, this.list.children[index] || null);
    });
    this.more.hidden = shown.length === found.length;
    setText(this.more, `Show more (${found.length - shown.length} left)`);
  }

  /** @param {string} key */
  reveal(key) {
    const item = this.items.get(key);
    if (item) item.node.scrollIntoView({ block: "nearest" });
  }
}
