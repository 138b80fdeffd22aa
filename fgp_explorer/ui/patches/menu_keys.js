// The drop-down lists of panel-material-ui open only to a click, and lose the focus in their shadow roots.

let highlighted = null

const listAround = event => event.composedPath()[0].getRootNode().querySelector?.(".MuiSelect-select")
const optionsOf = box => [...box.getRootNode().querySelectorAll(".MuiMenuItem-root:not([aria-disabled=true])")]

// With no key, it only focuses the highlighted option, which at first is the chosen one.
function keyInList(box, key = "") {
  const options = optionsOf(box), chosen = options.findIndex(option => option.textContent == box.textContent)
  const place = options.includes(highlighted) ? options.indexOf(highlighted) : Math.max(chosen, 0)
  const backdrop = box.getRootNode().querySelector(".MuiBackdrop-root")
  const clicked = {Enter: options[place], " ": options[place], Escape: backdrop, Tab: backdrop}[key]
  if (clicked) {
    clicked.click()
    box.focus()
    return
  }
  const moves = {"": place, ArrowDown: place + 1, ArrowUp: place - 1, Home: 0, End: options.length - 1}
  const begins = option => option.textContent.toLowerCase().startsWith(key.toLowerCase())
  const next = key in moves ? options[moves[key]] : [...options.slice(place + 1), ...options].find(begins)
  highlighted = next ?? options[place]
  highlighted?.focus()
}

window.addEventListener("keydown", event => {
  const box = listAround(event)
  if (!box || event.ctrlKey || event.metaKey || event.altKey || /^F\d/.test(event.key)) return
  if (box.ariaExpanded == "true") {
    keyInList(box, event.key)
  } else if (event.composedPath()[0] == box && ["Enter", " ", "ArrowDown", "ArrowUp"].includes(event.key)) {
    highlighted = null
    box.click()
    requestAnimationFrame(() => box.ariaExpanded == "true" && keyInList(box))
  } else {
    return
  }
  event.preventDefault()
  event.stopPropagation()
}, {capture: true})

// Or letting go of the space that opened a list would choose from it.
window.addEventListener("keyup", event => event.key == " " && listAround(event) && event.stopPropagation(), true)

