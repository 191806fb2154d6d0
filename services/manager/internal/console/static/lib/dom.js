// Describes a page as data, and changes only what differs. Elements outlive an update, and so do
// their focus, scroll position and half-typed input. A string can only ever become text.

const svgTags = new Set(['svg', 'path', 'line', 'defs', 'linearGradient', 'stop']);
const drawn = new WeakMap();

/**
 * Describes an element. `tag` may carry classes, as in 'td.num'. Beside attributes, `props` takes
 * handlers (`onclick`), `vars` (CSS variables), and `key`, which ties an element to a record: a
 * button under the pointer then never comes to mean another order.
 */
export function h(tag, props, ...children) {
  const [name, ...classes] = tag.split('.');
  const { key, ...rest } = props ?? {};
  return { name, key, props: { ...rest, class: [...classes, rest.class].filter(Boolean).join(' ') || null }, children };
}

/** Makes parent's children match the description. An empty child keeps its place, so that its siblings keep theirs. */
export function render(parent, children) {
  const wanted = new Map(keyed(children, ''));
  const kept = new Map();
  for (const node of [...parent.childNodes]) {
    const key = drawn.get(node)?.key;
    if (wanted.has(key)) kept.set(key, node);
    else node.remove();
  }
  let next = parent.firstChild;
  for (const [key, child] of wanted) {
    const node = kept.get(key) ?? create(child);
    if (child.name) update(node, drawn.get(node)?.props ?? {}, child);
    else if (node.data !== String(child)) node.data = child;
    drawn.set(node, { key, props: child.props });
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function* keyed(children, path) {
  for (const [index, child] of children.entries()) {
    if (Array.isArray(child)) yield* keyed(child, `${path}${index}.`);
    else if (child || child === 0) yield [`${path}${JSON.stringify(child.key ?? index)}:${child.name}`, child];
  }
}

function create({ name }) {
  if (!name) return document.createTextNode('');
  return svgTags.has(name) ? document.createElementNS('http://www.w3.org/2000/svg', name) : document.createElement(name);
}

function update(element, before, { props, children }) {
  for (const name of Object.keys({ ...before, ...props })) {
    const value = props[name];
    if (value === before[name]) continue;
    if (name.startsWith('on')) element[name] = value;
    else if (name === 'vars') Object.entries(value ?? {}).forEach(([variable, to]) => element.style.setProperty(`--${variable}`, to));
    else if (value == null || (value === false && !name.startsWith('aria-'))) element.removeAttribute(name);
    else element.setAttribute(name, value);
  }
  render(element, children);
}
