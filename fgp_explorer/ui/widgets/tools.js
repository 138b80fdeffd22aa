// The header's buttons for sharing, the projector and the theme. It also keeps the address bar current.

const ICONS = {
  share: "M3.9 12A3.1 3.1 0 0 1 7 8.9h4V7H7a5 5 0 0 0 0 10h4v-1.9H7A3.1 3.1 0 0 1 3.9 12M8 13h8v-2H8zm9-6h-4v1.9h4a3.1 3.1 0 0 1 0 6.2h-4V17h4a5 5 0 0 0 0-10",
  projector: "M9 4v3h5v12h3V7h5V4zm-6 8h3v7h3v-7h3V9H3z",
  dark: "M11 3a9 9 0 1 0 10 10A7.5 7.5 0 0 1 11 3",
}

export function render({model, el}) {
  const add = (parent, name, options) => parent.appendChild(Object.assign(document.createElement(name), options))
  const tool = (icon, name, onclick) => add(el, "button", {
    className: "tool", title: name, ariaLabel: name, onclick,
    innerHTML: `<svg viewBox="0 0 24 24" fill="currentColor"><path d="${ICONS[icon]}"/></svg>`,
  })

  tool("share", "Share a link", () => { dialog.showModal(); copy() })
  for (const [name, label] of [["projector", "Projector mode"], ["dark", "Dark theme"]]) {
    const button = tool(name, label, () => { model[name] = !model[name] })
    const show = () => { button.ariaPressed = model[name] }
    model.on(name, show)
    show()
  }

  const dialog = add(el, "dialog", {ariaLabel: "Share a link"})
  add(dialog, "h2", {textContent: "A link to this page as it is now"})
  add(dialog, "p", {className: "hint", textContent: "It restores every setting and seed, so Run gives the same draws."})
  const link = add(dialog, "textarea", {readOnly: true, rows: 4, ariaLabel: "Link"})
  const remarks = add(dialog, "div")
  const footer = add(dialog, "footer"), outcome = add(footer, "span", {role: "status"})
  add(footer, "button", {textContent: "Copy", onclick: () => copy()})
  add(footer, "button", {textContent: "Close", onclick: () => dialog.close()})

  // A page served to a class over plain HTTP has no clipboard API.
  const copy = async () => {
    link.focus()
    link.select()
    const copied = document.execCommand("copy")
      || await navigator.clipboard?.writeText(link.value).then(() => true, () => false)
    outcome.textContent = copied ? "Copied." : "Press Ctrl+C to copy it."
  }
  // Browsers refuse an address that changes too often, as it would while a slider is dragged.
  let resting = false
  const address = () => {
    if (resting || !model.query || location.href == link.value) return
    history.replaceState(history.state, "", link.value)
    resting = true
    const written = link.value
    setTimeout(() => { resting = false; if (link.value != written) address() }, 400)
  }
  const show = () => {
    link.value = model.query ? `${location.origin}${location.pathname}?${model.query}` : location.href
    outcome.textContent = ""
    address()
    const local = ["localhost", "127.0.0.1"].includes(location.hostname)
    const here = "This address works only on this machine. For a class, serve with --address, and open the address that it prints."
    remarks.replaceChildren()
    for (const words of [model.left_out, local && here].filter(Boolean)) {
      add(remarks, "p", {className: "note warning", textContent: words})
    }
  }
  model.on("query", show)
  model.on("left_out", show)
  show()
}
