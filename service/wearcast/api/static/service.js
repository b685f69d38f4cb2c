// The public HTTP API. The console uses nothing else.

export class Refusal extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

let apiKey = "";

export function useKey(key) {
  apiKey = key.trim();
}

export async function listModels() {
  return (await call("v1/models")).models;
}

export function ask(model, question, body) {
  return call(route(model, question), { method: "POST", body: JSON.stringify(body) });
}

/** The same request for a shell. The body is a quoted here-document, so nothing in it expands. */
export function asCurl(model, question, body) {
  const url = new URL(route(model, question), location.href);
  const key = apiKey ? ' -H "X-API-Key: $WEARCAST_API_KEY"' : "";
  const options = `-H 'Content-Type: application/json'${key} --data-binary @-`;
  return `curl '${url}' ${options} <<'JSON'\n${JSON.stringify(body)}\nJSON`;
}

// The version is pinned, so that the parts of one page cannot come from different fits.
function route(model, question) {
  return `v1/models/${model.name}/${question}?version=${model.version}`;
}

async function call(path, options) {
  const headers = { "Content-Type": "application/json", ...(apiKey && { "X-API-Key": apiKey }) };
  const response = await fetch(path, { ...options, headers }).catch(() => {
    throw new Refusal("The service is not answering. Check that it is running, and try again.");
  });
  if (response.ok) return response.json();
  const problem = await response.json().catch(() => ({}));
  throw new Refusal(problem.detail ?? `The service answered ${response.status}.`, response.status);
}
