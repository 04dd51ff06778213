// Tells a click on a plot from a drag, and shows the box that is being dragged. Places are [x, y] within the plot.

const SLIP = 4; // a click may move by so many pixels

// `canBrush` says whether a drag is ours. The others get places, and `hover` also the event.
export function watchPointer(plot, { canBrush, hover, click, doubleClick, brush }) {
  const box = plot.querySelector(".brush");
  const placeOf = ({ clientX, clientY }) => {
    const { left, top } = plot.getBoundingClientRect();
    return [clientX - left, clientY - top];
  };
  const hasMoved = (to) => Math.hypot(to[0] - from[0], to[1] - from[1]) > SLIP;
  let from = null;

  plot.addEventListener("pointerdown", (event) => {
    from = event.button ? null : placeOf(event);
    if (from && canBrush()) plot.setPointerCapture(event.pointerId);
  });
  plot.addEventListener("pointermove", (event) => {
    const to = placeOf(event);
    const isDragging = from && event.buttons && hasMoved(to);
    hover(isDragging ? null : to, event);
    box.hidden = !(isDragging && canBrush());
    if (box.hidden) return;
    const [left, top] = to.map((pixel, at) => `${Math.min(pixel, from[at])}px`);
    const [width, height] = to.map((pixel, at) => `${Math.abs(pixel - from[at])}px`);
    Object.assign(box.style, { left, top, width, height });
  });
  plot.addEventListener("pointerup", (event) => {
    const to = placeOf(event);
    if (from && !hasMoved(to)) click(to);
    else if (from && canBrush()) brush(from, to);
    [from, box.hidden] = [null, true];
  });
  plot.addEventListener("pointerleave", () => {
    box.hidden = true;
    hover(null);
  });
  plot.addEventListener("dblclick", (event) => doubleClick(placeOf(event)));
}
