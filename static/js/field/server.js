// The field app's requests to the server, with each way of failing put into a sentence for the person.
const DEFAULT_TIMEOUT_MS = 60_000;

/** An error whose message is fit to show. `status` is the HTTP status of a refusal, and otherwise 0. */
export class Trouble extends Error {
  constructor(message, status = 0) {
    super(message);
    this.status = status;
  }
}

/** Fetches a path, using no cache and following no redirect. Throws Trouble if no answer comes in time. */
export async function request(path, options = {}, timeoutMs = DEFAULT_TIMEOUT_MS) {
  try {
    const signal = AbortSignal.timeout(timeoutMs);
    return await fetch(path, { cache: "no-store", redirect: "manual", signal, ...options });
  } catch {
    throw new Trouble("No signal, or the server does not answer.");
  }
}

// The server's own words for a refusal, or "" if the body has none.
function errorMessageIn(body) {
  const fieldErrors = Object.values(body?.errors ?? {}).flat();
  return body?.detail ?? fieldErrors.join(" ");
}

/**
 * Calls the API and returns its JSON, or throws Trouble.
 * Only JSON whose `owlsite` field is `expected` is taken for Owlsite's answer: a Wi-Fi login page also says 200.
 */
export async function call(path, expected, options = {}, timeoutMs = DEFAULT_TIMEOUT_MS) {
  const response = await request(`/api/v1/${path}`, options, timeoutMs);
  const body = await response.json().catch(() => null);
  if (response.ok && body?.owlsite === expected) return body;

  const message = errorMessageIn(body);
  if (response.status === 413) throw new Trouble(message || "It is larger than the server or its proxy accepts.", 413);
  if (message) throw new Trouble(message, response.status);
  if (response.status >= 500) throw new Trouble("The server met a fault. It will be tried again.");
  throw new Trouble("Something other than Owlsite answered, such as a Wi-Fi login page.");
}
