"""Handing things to the browser: a file to save, and text to copy."""

import panel as pn
import param

from fgp_explorer.ui.style import BLUE, TEXT_CSS, themed


class Saver(pn.custom.JSComponent):
    """Panel's download button makes its file on the page's thread. This one is given the file when it is ready."""

    _esm = """
    export function render({model}) {
      model.on("msg:custom", ({name, content}) => {
        const link = document.createElement("a")
        link.href = URL.createObjectURL(new Blob([content], {type: "application/octet-stream"}))
        link.download = name
        link.click()
        setTimeout(() => URL.revokeObjectURL(link.href), 60000)
      })
    }
    """

    def send(self, file: tuple[str, bytes]) -> None:
        self._send_msg({"name": file[0], "content": file[1]})


class Snippet(pn.custom.JSComponent):
    """Code, with a button that copies it."""

    label = param.String(doc="On the button.")
    code = param.String()

    _stylesheets = [  # noqa: RUF012
        TEXT_CSS
        + themed(f"""button {{ margin: 6px 0; padding: 5px 10px; font: inherit; font-weight: 500; color: {BLUE};
        cursor: pointer; background: none; border: 1px solid {BLUE}80; border-radius: 6px; }}""")
    ]
    _esm = """
    export function render({model, el}) {
      const [block, button] = ["pre", "button"].map(name => el.appendChild(document.createElement(name)))
      const show = () => { block.textContent = model.code; button.textContent = model.label }
      button.onclick = async () => {
        if (navigator.clipboard) {
          await navigator.clipboard.writeText(model.code)
        } else {  // a page served to a class over plain HTTP has no clipboard API
          const area = document.body.appendChild(document.createElement("textarea"))
          area.value = model.code
          area.select()
          document.execCommand("copy")
          area.remove()
        }
        button.textContent = "Copied"
        setTimeout(show, 1500)
      }
      model.on("code", show)
      show()
    }
    """
