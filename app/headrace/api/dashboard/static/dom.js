// Builds elements, and brings the page in line with them. A string only ever becomes a text node.

const SVG_TAGS = new Set(["svg", "g", "path", "rect"]);
const HANDLERS = ["onclick", "onchange", "oninput", "onsubmit", "onpointerenter", "onpointerleave"];
const PROPERTIES = [...HANDLERS, "checked", "indeterminate"];

const isAbsent = (value) => value === false || value === null || value === undefined;

/** h("a.button", {href}, "Text"). The attributes are optional, and false, null and undefined are left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (PROPERTIES.includes(name)) element[name] = value;
    else if (name.startsWith("aria-") && value === false) element.setAttribute(name, "false");
    else if (!isAbsent(value)) element.setAttribute(name, value);
  }
  if (classes.length) element.classList.add(...classes);
  element.append(...children.flat(Infinity).filter((child) => !isAbsent(child)));
  return element;
}

/** Changes only what differs, so that focus, selected text, scrolling and half-typed input outlive an update. */
export function render(parent, ...children) {
  const focused = document.activeElement;
  patchChildren(parent, h("div", children));
  // An element loses the focus when it is moved.
  if (focused !== document.activeElement && focused?.isConnected) focused.focus({ preventScroll: true });
}

/** Siblings are told apart by their data-key, or else by tag and first class, and then by their order. */
function byIdentity(parent) {
  const nodes = new Map();
  const seen = new Map();
  for (const node of parent.childNodes) {
    const kind = `${node.nodeName} ${node.dataset?.key ?? node.classList?.[0]}`;
    seen.set(kind, (seen.get(kind) ?? 0) + 1);
    nodes.set(`${kind} ${seen.get(kind)}`, node);
  }
  return nodes;
}

function patchChildren(parent, model) {
  const present = byIdentity(parent);
  const wanted = byIdentity(model);
  for (const [identity, node] of present) if (!wanted.has(identity)) node.remove();
  let next = parent.firstChild;
  for (const [identity, fresh] of wanted) {
    const node = present.get(identity);
    if (node) patch(node, fresh);
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node ?? fresh, next);
  }
}

function patch(node, model) {
  if (node.nodeType === Node.TEXT_NODE) {
    if (node.data !== model.data) node.data = model.data;
    return;
  }
  for (const name of new Set([...node.getAttributeNames(), ...model.getAttributeNames()])) {
    const value = model.getAttribute(name);
    // Whether a <details> is open is the reader's choice.
    if (name === "open" || value === node.getAttribute(name)) continue;
    if (value === null) node.removeAttribute(name);
    else node.setAttribute(name, value);
  }
  for (const name of PROPERTIES) if (node[name] !== model[name]) node[name] = model[name];
  patchChildren(node, model);
}
