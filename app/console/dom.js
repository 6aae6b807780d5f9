// Building blocks of the views. Text always goes in as text, never as markup.

export function el(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** Replaces what a live region shows, unless nothing changed, and keeps the keyboard's place. */
export function redraw(region, ...children) {
  const next = el("div", {}, children);
  if (next.innerHTML === region.innerHTML) return;
  const focused = region.contains(document.activeElement) && document.activeElement;
  region.replaceChildren(...next.childNodes);
  const same = (other) => other.href === focused.href && other.textContent === focused.textContent;
  if (focused) [...region.querySelectorAll("a, button")].find(same)?.focus({ preventScroll: true });
}

export function heading(title, ...beside) {
  document.title = `${title} · onebit`;
  return el("div", { className: "heading" }, el("h1", {}, title), beside);
}

export const card = (title, ...children) =>
  el("section", { className: "card" }, title && el("h2", {}, title), children);

export const link = (href, ...children) => el("a", { href }, children);

export const notice = (tone, ...children) => el("p", { className: `notice ${tone}` }, children);

export const badge = (word) => el("span", { className: `badge ${word}` }, word);

export const field = (label, control) => el("label", {}, el("span", {}, label), control);

export function choice(options, chosen, properties) {
  const option = ([value, text]) => el("option", { value, defaultSelected: value === chosen }, text);
  return el("select", properties, options.map(option));
}

/** A button that cannot be pressed twice at once, and shows why its action failed. */
export function button(text, action, className = "") {
  const failure = el("span", { className: "failure", role: "alert" });
  async function onclick({ currentTarget: control }) {
    if (control.ariaDisabled) return;
    [control.ariaDisabled, failure.textContent] = ["true", ""];
    try {
      await action();
    } catch (error) {
      failure.textContent = error.message;
    }
    control.ariaDisabled = null;
  }
  return [el("button", { type: "button", className, onclick }, text), failure];
}

/** The action, once the user has agreed to it. */
export const confirmed = (question, action) => () => confirm(question) && action();

/** Each column is a title, a function of the item, and whether a phone may leave it out. */
export function table(columns, items) {
  const className = (minor) => (minor ? "minor" : "");
  const head = columns.map(([title, , minor]) => el("th", { scope: "col", className: className(minor) }, title));
  const cells = (item) => columns.map(([, show, minor]) => el("td", { className: className(minor) }, show(item)));
  const rows = items.map((item) => el("tr", {}, cells(item)));
  return el("table", {}, el("thead", {}, el("tr", {}, head)), el("tbody", {}, rows));
}

export function facts(pairs) {
  const known = pairs.filter(([, value]) => value !== null && value !== undefined);
  return el("dl", {}, known.map(([name, value]) => [el("dt", {}, name), el("dd", {}, value)]));
}

/** Links to the newest page and to the next, keeping the view's other parameters. */
export function pager(path, query, nextCursor) {
  const rest = [...query].filter(([name]) => name !== "cursor");
  const to = (...more) => `${path}?${new URLSearchParams([...rest, ...more])}`;
  const links = [query.has("cursor") && link(to(), "Newest"), nextCursor && link(to(["cursor", nextCursor]), "Older")];
  return links.some(Boolean) && el("nav", { className: "row", ariaLabel: "Pages" }, links);
}

export function download(name, content) {
  const href = URL.createObjectURL(new Blob([content]));
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
