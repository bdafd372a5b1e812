// The elements of the page. Text only ever enters it as text, never as markup.

/**
 * @template {Element} T
 * @param {string} id
 * @param {new () => T} type
 */
export function element(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page lacks #${id}`);
  return found;
}

/** @type {(id: string, text: string) => void} */
export const setText = (id, text) => element(id, HTMLElement).replaceChildren(text);

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {(Node | string)[]} children
 */
export function create(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/** @param {HTMLCanvasElement} canvas */
export function penOf(canvas) {
  const pen = canvas.getContext("2d");
  if (!pen) throw new Error("this browser cannot draw");
  return pen;
}

/**
 * Clears a canvas, and gives it the screen's resolution. The pen then draws in the page's pixels.
 * @param {HTMLCanvasElement} canvas
 */
export function prepare(canvas) {
  const [width, height] = [Math.max(1, canvas.clientWidth), Math.max(1, canvas.clientHeight)];
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = penOf(canvas);
  pen.scale(devicePixelRatio, devicePixelRatio);
  return { pen, frame: { x: 0, y: 0, width, height } };
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {string} text
 * @param {number} x
 * @param {number} y Its middle.
 * @param {{align?: CanvasTextAlign, room?: number, bold?: boolean, upright?: boolean}} [style]
 * @returns {number} The width that it took.
 */
export function write(pen, text, x, y, { align = "left", room = Infinity, bold = false, upright = false } = {}) {
  pen.save();
  pen.font = `${bold ? "600 13px" : "12px"} system-ui, sans-serif`;
  pen.fillStyle = "#1d2733";
  pen.textAlign = align;
  pen.textBaseline = "middle";
  pen.translate(x, y);
  if (upright) pen.rotate(-Math.PI / 2);
  const letters = [...text];
  let shown = text;
  while (letters.length > 1 && pen.measureText(shown).width > room) {
    letters.length = Math.floor(0.95 * letters.length);
    shown = `${letters.join("")}…`;
  }
  pen.fillText(shown, 0, 0);
  const { width } = pen.measureText(shown);
  pen.restore();
  return width;
}

/**
 * Draws ticks below a line, and as many of their labels as there is room for.
 * @param {CanvasRenderingContext2D} pen
 * @param {{at: number, text: string}[]} marks From left to right.
 * @param {(at: number) => number} across
 * @param {number} y
 */
export function drawScale(pen, marks, across, y) {
  let free = -Infinity;
  pen.fillStyle = "#66727f";
  for (const { at, text } of marks) {
    pen.fillRect(across(at) - 0.5, y, 1, 4);
    if (across(at) - 4 * text.length < free) continue;
    free = across(at) + write(pen, text, across(at), y + 13, { align: "center" }) / 2 + 4;
  }
}
