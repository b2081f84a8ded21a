// The text around the map, and the folding of the panels.

import { counted, element, make, setText } from "./dom.js";

/** @typedef {import("./live_map.js").LiveMap} LiveMap */

// As in viewer.css.
const phone = matchMedia("(max-width: 760px)");
const tabs = [...document.querySelectorAll(".tab")];

/**
 * @param {Element} tab
 * @param {boolean} isOpen
 */
function setOpen(tab, isOpen) {
  tab.setAttribute("aria-expanded", String(isOpen));
  element(String(tab.getAttribute("aria-controls"))).hidden = !isOpen;
}

export function foldOnPhone() {
  if (phone.matches) for (const tab of tabs) setOpen(tab, false);
}

export function setUpPanels() {
  phone.onchange = () => tabs.forEach((tab) => setOpen(tab, !phone.matches));
  for (const tab of tabs) {
    setOpen(tab, !phone.matches);
    tab.addEventListener("click", () => {
      const opens = tab.getAttribute("aria-expanded") !== "true";
      foldOnPhone();
      setOpen(tab, opens);
    });
  }
}

/**
 * @param {import("./live_map.js").Palettes} palettes
 * @param {string} layer
 */
export function showLegend(palettes, layer) {
  const caption = layer === "variance" ? "variance: sure to unsure" : "probability: free to occupied";
  if (element("caption").textContent === caption) return;
  const ramp = layer === "variance" ? palettes.variance : palettes.probability;
  element("caption").textContent = caption;
  element("ramp").style.background = `linear-gradient(to right, ${ramp.map(({ colour }) => colour).join()})`;
  element("ticks").replaceChildren(...ramp.map(({ value }) => make("span", "", String(+value.toFixed(2)))));
  element("unseen").style.background = element("stage").style.background = palettes.unseen;
}

/** @param {number} pixelsPerMetre */
export function showScale(pixelsPerMetre) {
  const longest = (phone.matches ? 130 : 190) / pixelsPerMetre;
  const decade = 10 ** Math.floor(Math.log10(longest));
  const metres = +(decade * ([5, 2].find((step) => step * decade <= longest) || 1)).toPrecision(1);
  element("scale").style.width = `${metres * pixelsPerMetre}px`;
  setText(element("scale"), metres < 1000 ? `${metres} m` : `${metres / 1000} km`);
}

/** @param {import("./live_map.js").Reading | null} reading */
export function showReading(reading) {
  if (!reading) return setText(element("probe"), "");
  const { place: [x, y], probability, mean, variance, observed } = reading;
  const belief = `probability ${probability.toFixed(3)} · mean ${mean.toFixed(3)} · variance ${variance.toFixed(3)}`;
  setText(element("probe"), `x ${x.toFixed(2)} m, y ${y.toFixed(2)} m${phone.matches ? "\n" : " · "}${observed ? belief : "unseen"}`);
}

/** @param {LiveMap} map */
export function showStatus(map) {
  const { state, name } = map;
  const parts = state && [
    `${state.method} at ${state.resolution} m`,
    counted(state.scans, "scan"),
    state.retired_scans > 0 && `${state.retired_scans} retired`,
    state.frozen ? "frozen" : `${map.rate().toFixed(0)} scans/s`,
    `version ${state.version}`,
  ];
  setText(element("status"), (parts || []).filter(Boolean).join(" · "));
  setText(element("notice"), map.notice());
  document.title = `${name} · warpmap`;

  const picker = /** @type {HTMLSelectElement} */ (element("map"));
  // Replacing the options would close the list under the user's hand.
  if ([...picker.options].map(({ value }) => value).join() !== map.mapNames.join()) {
    picker.replaceChildren(...map.mapNames.map((one) => new Option(one, one)));
  }
  if (picker.value !== name) picker.value = name;
}
