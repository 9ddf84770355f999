// Making elements, and asking the server.

export const byId = (id) => document.getElementById(id)

/** An element. Strings among its children become text, never markup. */
export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties)
  element.append(...children)
  return element
}

export const button = (text, onclick) => make("button", { type: "button", onclick }, text)

/** The server's JSON. A refusal is thrown, in the server's words. */
export async function ask(method, path, body) {
  const response = await fetch(path, { method, body }).catch(() => {
    throw new Error("The server does not answer. Start geoprawn serve again, and reload the page.")
  })
  if (!response.ok) throw new Error(await response.text())
  return response.json()
}
