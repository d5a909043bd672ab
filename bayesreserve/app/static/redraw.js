// Bring the page into line with new HTML, touching only what differs. To replace it whole would
// lose the focus, half-typed text, and a click that had begun.

export function redraw(page, html) {
  const fresh = document.createElement("template");
  fresh.innerHTML = html;
  updateChildren(page, fresh.content);
  for (const box of page.querySelectorAll("[data-value]")) {
    if (!box.isBeingEdited && box.value !== box.dataset.value) box.value = box.dataset.value;
  }
}

function updateChildren(parent, fresh) {
  const wanted = [...fresh.childNodes];
  wanted.forEach((node, position) => {
    const match = counterpart(node, parent.childNodes[position]);
    if (!match) return parent.insertBefore(node, parent.childNodes[position] ?? null);
    while (parent.childNodes[position] !== match) parent.childNodes[position].remove();
    update(match, node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

// A node with an id is looked for among the later siblings too.
function counterpart(node, here) {
  while (node.id && here && here.id !== node.id) here = here.nextSibling;
  return here && here.nodeName === node.nodeName && here.id === node.id ? here : null;
}

function update(old, node) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== node.nodeValue) old.nodeValue = node.nodeValue;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!node.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  updateChildren(old, node);
}
