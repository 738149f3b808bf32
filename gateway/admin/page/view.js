// What the user has chosen to look at. It is kept in the address, so a reload or a link keeps it.

/** While there is no `symbol`, the venue picks a busy one. */
export const view = { symbol: "", search: "", firm: "" };

export function readView() {
  const written = new URLSearchParams(location.hash.slice(1));
  for (const name of Object.keys(view)) view[name] = written.get(name) ?? "";
}

/** The browser's Back button undoes a change that `isAStep`. */
export function changeView(changes, isAStep = false) {
  Object.assign(view, changes);
  const hash = `#${new URLSearchParams(Object.entries(view).filter(([, value]) => value))}`;
  if (hash !== (location.hash || "#")) history[isAStep ? "pushState" : "replaceState"](null, "", new URL(hash, document.URL));
}
