// Pressing, dragging and dropping on a canvas.

const DRAG_PX = 6, DOUBLE_MS = 700;

/**
 * Calls `press`, then `drag` with the latest place for as long as the button is down, and then `drop`; or `cancel`, if
 * it is let go off the canvas or the returned function is called first. That says whether there was a drag to give up.
 * All but `drop` and `double` go through `run`.
 */
export function follow(canvas, run, { press, drag, drop = () => {}, cancel = () => {}, double = () => {} }) {
  let from = null, dragged = false, latest = null, presses = [];
  const giveUp = () => {
    const wasDragging = from !== null && dragged;
    from = null;
    if (wasDragging) run(cancel);
    return wasDragging;
  };
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    const { offsetX: x, offsetY: y, shiftKey } = event;
    canvas.setPointerCapture(event.pointerId);
    [from, dragged, presses] = [x, false, [presses.at(-1), event.timeStamp]];
    run(() => press(x, y, shiftKey));
  });
  canvas.addEventListener("pointermove", ({ offsetX: x }) => {
    dragged ||= from !== null && Math.abs(x - from) >= DRAG_PX;
    if (from === null || !dragged) return;
    const waiting = latest !== null;
    latest = x;
    if (!waiting) run(() => drag(latest)).finally(() => (latest = null));
  });
  canvas.addEventListener("pointerup", ({ offsetX: x, offsetY: y }) => {
    if (from === null || !dragged) return;
    if (x < 0 || y < 0 || x > canvas.clientWidth || y > canvas.clientHeight) return void giveUp();
    from = null;
    run(() => drag(x));
    drop();
  });
  canvas.addEventListener("lostpointercapture", giveUp);
  // The first click of a pair may have been on a dialog that has closed.
  canvas.addEventListener("dblclick", ({ timeStamp, offsetY: y }) => timeStamp - presses[0] < DOUBLE_MS && double(y));
  return giveUp;
}

/** Turns of the wheel add up while one is being drawn. */
export function followWheel(canvas, run, turn) {
  let wheeled = null;
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const waiting = wheeled !== null;
    wheeled += event.deltaX + event.deltaY;
    if (waiting) return;
    let taken = false;
    run(() => {
      const pixels = wheeled;
      [wheeled, taken] = [null, true];
      return turn(pixels, event.ctrlKey);
    }).finally(() => taken || (wheeled = null));
  }, { passive: false });
}
