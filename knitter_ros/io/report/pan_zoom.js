// Drag, pinch, wheel and keys move an SVG's viewBox. --pixel lets marks keep their size.
function panZoom(svg, onTap) {
  const pointers = new Map(), view = {moved: false};
  let home = svg.getAttribute("viewBox").split(" ").map(Number), box = home, travelled = 0;
  const show = next => {
    box = next;
    svg.setAttribute("viewBox", box.join(" "));
    svg.style.setProperty("--pixel", 1 / (svg.getScreenCTM()?.a || 1));
  };
  const at = (x, y) => new DOMPoint(x, y).matrixTransform(svg.getScreenCTM().inverse());
  const move = (dx, dy) => { view.moved = true; show([box[0] + dx, box[1] + dy, box[2], box[3]]); };
  view.zoom = (factor, p = {x: box[0] + box[2] / 2, y: box[1] + box[3] / 2}) => {
    const k = Math.min(Math.max(1 / factor, 1 / box[2]), 4 * home[2] / box[2]);
    view.moved = true;
    show([p.x + k * (box[0] - p.x), p.y + k * (box[1] - p.y), k * box[2], k * box[3]]);
  };
  view.fit = (next = home) => { view.moved = false; show(home = next); };
  svg.style.touchAction = "none";
  svg.tabIndex = 0;
  svg.addEventListener("wheel", event => {
    if (document.activeElement !== svg && !event.ctrlKey) return;  // the page scrolls past
    event.preventDefault();
    view.zoom(event.deltaY < 0 ? 1.25 : 0.8, at(event.clientX, event.clientY));
  }, {passive: false});
  svg.addEventListener("pointerdown", event => {
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, [event.clientX, event.clientY]);
    svg.setPointerCapture(event.pointerId);
  });
  svg.addEventListener("pointermove", event => {
    const from = pointers.get(event.pointerId), to = [event.clientX, event.clientY];
    if (!from) return;
    const other = [...pointers.values()].find(each => each !== from);
    const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
    pointers.set(event.pointerId, to);
    travelled += apart(from, to);
    if (other) view.zoom(apart(to, other) / apart(from, other) || 1, at(...other));
    else if (travelled > 6) move(at(...from).x - at(...to).x, at(...from).y - at(...to).y);
  });
  for (const type of ["pointerup", "pointercancel"]) svg.addEventListener(type, event => {
    const tapped = pointers.delete(event.pointerId) && type === "pointerup" && travelled <= 6;
    if (tapped && onTap) onTap(at(event.clientX, event.clientY));
  });
  svg.addEventListener("keydown", event => {
    const step = box[2] / 10, act = {
      "+": () => view.zoom(1.5), "-": () => view.zoom(1 / 1.5), "0": () => view.fit(),
      ArrowLeft: () => move(-step, 0), ArrowRight: () => move(step, 0),
      ArrowUp: () => move(0, -step), ArrowDown: () => move(0, step),
    }[event.key];
    if (act && !event.ctrlKey && !event.metaKey) { event.preventDefault(); act(); }
  });
  new ResizeObserver(() => show(box)).observe(svg);
  return view;
}

// Draws a round length of up to 120 pixels in `bar`, and keeps it true.
function scaleBar(svg, bar) {
  const draw = () => {
    const perMetre = svg.getScreenCTM()?.a || 1, most = 120 / perMetre;
    const power = 10 ** Math.floor(Math.log10(most));
    const metres = power * [5, 2, 1].find(each => each * power <= most);
    bar.style.width = `${metres * perMetre}px`;
    bar.textContent = `${+metres.toPrecision(1)} m`;
  };
  new MutationObserver(draw).observe(svg, {attributes: true});
  draw();
}
