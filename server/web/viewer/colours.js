// Each robot's colour, which it keeps as others come and go, and when the page is loaded again.

// The first six are Okabe and Ito's, which stay apart for every kind of colour vision.
const PALETTE = [
  "#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294", "#6b8e00",
  "#8c510a", "#00008b", "#e7298a", "#005f60", "#a50026", "#8f7fff", "#33cc33", "#c2b280",
];
const GOLDEN_ANGLE = 137.508;

export class RobotColours {
  constructor() {
    this.storageKey = "";
    /** @type {Map<string, number>} */
    this.slots = new Map();
  }

  /**
   * @param {string} map
   * @param {string[]} robots All that it has.
   */
  assign(map, robots) {
    if (this.storageKey !== `colours of ${map}`) this.load(`colours of ${map}`);
    if (robots.every((name) => this.slots.has(name))) return;
    // A deleted map's robots must not use up the best colours.
    const present = new Set(robots);
    this.slots = new Map([...this.slots].filter(([name]) => present.has(name)));
    const taken = new Set(this.slots.values());
    let slot = 0;
    for (const name of robots.filter((robot) => !this.slots.has(robot))) {
      while (taken.has(slot)) ++slot;
      this.slots.set(name, slot++);
    }
    try {
      localStorage.setItem(this.storageKey, JSON.stringify([...this.slots]));
    } catch (error) {
      // Without storage they last as long as the page.
    }
  }

  /** @param {string} storageKey */
  load(storageKey) {
    this.storageKey = storageKey;
    try {
      this.slots = new Map(JSON.parse(localStorage.getItem(storageKey) || "[]"));
    } catch (error) {
      this.slots = new Map();
    }
  }

  /** @param {string} robot */
  of(robot) {
    const slot = this.slots.get(robot) || 0;
    return PALETTE[slot] || `hsl(${slot * GOLDEN_ANGLE % 360}, 70%, ${30 + slot % 3 * 10}%)`;
  }
}
