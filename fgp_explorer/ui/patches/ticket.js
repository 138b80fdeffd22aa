// Holds the secret of this tab's run, and reloads the page when a server that was out of reach answers again.

const KEY = `fgp-explorer run at ${location.pathname}`
const ASK_EVERY_MILLISECONDS = 2000

// A browser may refuse to store anything. The page then works as usual, but has no way back to its run.
const attempt = action => { try { return action() } catch { return null } }

function holdSecret(model) {
  // Any other address is a link to something else, even in this tab.
  const opened = new URL(performance.getEntriesByType("navigation")[0]?.name ?? location.href).search
  const stored = attempt(() => JSON.parse(sessionStorage.getItem(KEY)))
  let held = stored?.search === opened ? stored : null
  const store = () => attempt(() => {
    if (model.secret) held = {secret: model.secret, withData: model.with_data}
    if (held && model.secret === "") sessionStorage.removeItem(KEY), held = null
    if (held) sessionStorage.setItem(KEY, JSON.stringify({...held, search: location.search}))
  })
  model.brought_with_data = Boolean(held?.withData)
  model.brought = String(held?.secret ?? "")
  model.on("secret", store)
  window.addEventListener("pagehide", store)
  setInterval(store, 1000)  // a browser that crashes gives no notice
}

async function reloadOnceAnswered() {
  const icon = document.querySelector("link[rel~=icon]").href
  for (;;) {
    await new Promise(later => setTimeout(later, ASK_EVERY_MILLISECONDS * (0.5 + Math.random())))
    const answer = await fetch(icon, {method: "HEAD", cache: "no-store"}).catch(() => null)
    if (answer?.ok) return location.reload()
  }
}

export function render({model, view}) {
  let waiting = null
  holdSecret(model)
  view.model.document.on_event("connection_lost", () => { waiting ??= reloadOnceAnswered() })
}
