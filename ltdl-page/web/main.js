// Brings the page to life.

import { showAccount, showHeading } from "./account.js";
import { showControls } from "./controls.js";
import { loadLayers } from "./cube.js";
import { element, setText } from "./dom.js";
import { showSpectra } from "./spectra.js";
import { update } from "./state.js";
import { showViewer } from "./viewer.js";

try {
  showHeading();
  await loadLayers();
  element("content", HTMLElement).hidden = false;
  showViewer();
  showControls();
  showSpectra();
  showAccount();
  update({});
  element("status", HTMLElement).hidden = true;
} catch (cause) {
  setText("status", `This page cannot be shown: ${cause instanceof Error ? cause.message : cause}`);
  throw cause;
}
