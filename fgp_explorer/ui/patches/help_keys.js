// The help beside a control of panel-material-ui opens only to a pointer. F1 opens it too, and a screen reader gets it.

const helpBeside = event => event.composedPath()[0].getRootNode().querySelector?.(".MuiSvgIcon-root + span[title]")
let closeHelp = null

window.addEventListener("keydown", event => {
  closeHelp?.()
  const icon = event.key == "F1" && helpBeside(event)?.previousElementSibling
  if (!icon) return
  const hover = kind => icon.dispatchEvent(new MouseEvent(kind, {bubbles: true}))
  hover("mouseover")
  closeHelp = () => { hover("mouseout"); closeHelp = null }
  event.preventDefault()
}, {capture: true})
window.addEventListener("pointerdown", () => closeHelp?.(), {capture: true})

window.addEventListener("focusin", event => {
  const help = helpBeside(event)
  if (help) event.composedPath()[0].ariaDescription = help.title
}, {capture: true})
