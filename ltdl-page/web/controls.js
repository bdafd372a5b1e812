// The buttons and the lists around the image.

import { create, element, setText } from "./dom.js";
import { saveFigure } from "./figure.js";
import { painters, state, update } from "./state.js";
import { screenFrame, zoomBy } from "./viewer.js";
import { bandLabel, run } from "./words.js";

/** @import { State } from "./run.js" */

/**
 * Ties a radio button or a tick box to the state.
 * @param {string} id
 * @param {() => boolean} isOn
 * @param {(isOn: boolean) => Partial<State>} change
 */
function tie(id, isOn, change) {
  const input = element(id, HTMLInputElement);
  input.addEventListener("change", () => update(change(input.checked)));
  painters.push(() => {
    input.checked = isOn();
  });
}

/**
 * Ties a list or a slider of the bands to the state.
 * @param {HTMLSelectElement | HTMLInputElement} input
 * @param {() => number} band
 * @param {(band: number) => Partial<State>} change
 */
function tieBand(input, band, change) {
  input.addEventListener("input", () => update(change(Number(input.value))));
  painters.push(() => {
    input.value = String(band());
  });
}

/** @param {string} id */
function bandList(id) {
  const list = element(id, HTMLSelectElement);
  for (const [index, { name, failed, unchanged }] of run.bands.entries()) {
    const words = [bandLabel(index), name, failed && "check failed", unchanged && "not denoised"];
    list.append(Object.assign(create("option", words.filter(Boolean).join(" · ")), { value: String(index) }));
  }
  return list;
}

export function showControls() {
  for (const view of /** @type {const} */ (["wipe", "before", "after", "removed", "error"])) {
    tie(
      `view-${view}`,
      () => state.view === view,
      () => ({ view }),
    );
  }
  element("has-errors", HTMLElement).hidden = !run.errorSteps;
  tie(
    "one-band",
    () => !state.isComposite,
    () => ({ isComposite: false }),
  );
  tie(
    "composite",
    () => state.isComposite,
    () => ({ isComposite: true }),
  );
  tie(
    "coloured",
    () => state.palette === "dusk",
    (isOn) => ({ palette: isOn ? "dusk" : "grey" }),
  );
  tie(
    "local",
    () => state.isLocal,
    (isLocal) => ({ isLocal }),
  );

  const slider = Object.assign(element("slider", HTMLInputElement), { max: String(run.bands.length - 1) });
  for (const input of [slider, bandList("band")])
    tieBand(
      input,
      () => state.band,
      (band) => ({ band }),
    );
  for (const [index, id] of ["red", "green", "blue"].entries()) {
    tieBand(
      bandList(id),
      () => state.composite[index],
      (band) => ({ composite: state.composite.with(index, band) }),
    );
  }
  painters.unshift(() => {
    element("band-choice", HTMLElement).hidden = state.isComposite;
    element("composite-choice", HTMLElement).hidden = !state.isComposite;
  });

  /** @type {(id: string, action: () => void) => void} */
  const onClick = (id, action) => element(id, HTMLButtonElement).addEventListener("click", action);
  onClick("zoom-in", () => zoomBy(2));
  onClick("zoom-out", () => zoomBy(0.5));
  onClick("fit", () => update({ zoom: 1 }));
  onClick("all-bands", () => update({ range: null }));
  onClick("save", () => saveFigure(screenFrame()));
  onClick("copy", async () => {
    getSelection()?.selectAllChildren(element("methods", HTMLElement));
    // A notebook's frame may be denied the clipboard.
    const copied = await navigator.clipboard?.writeText(run.methods).then(
      () => true,
      () => false,
    );
    setText(
      "copied",
      copied || document.execCommand("copy") ? "Copied." : "It is selected: copy it with the keyboard.",
    );
  });
}
