// Who uses the phone, as last confirmed by the server. This "person" outlasts an expired login, so entry can go on.
//
// "leaving" in the meta store names a person whose logout has not reached the server yet.
// "field-owner" in localStorage tells the site's own pages (see ../whose.js) whose the field app is.
// It is "" while a logout is still to be made.
import { call, request, Trouble } from "./server.js";
import { read, write } from "./store.js";

const SESSION_TIMEOUT_MS = 20_000;
// Under a minute, the difference between the clocks is more the signal's delay than the clock's.
const LEAST_SKEW_MS = 60_000;

// The server has no login for this phone, so no logout is left to be made.
async function throwLoggedOut() {
  await write(({ meta }) => meta.delete("leaving"));
  if (localStorage.getItem("field-owner") === "") localStorage.removeItem("field-owner");
  throw new Trouble("Not logged in.", 401);
}

async function fetchSession() {
  try {
    return await call("sync/", "session", {}, SESSION_TIMEOUT_MS);
  } catch (error) {
    if (error.status === 401) await throwLoggedOut();
    throw error;
  }
}

async function sendLogout(session) {
  const response = await request("/accounts/logout/", { method: "POST", headers: { "X-CSRFToken": session.csrf } });
  // A logout that has worked answers with a redirect.
  if (response.type !== "opaqueredirect") throw new Trouble("The logout has not reached the server yet.");
}

// The milliseconds to add to the phone's clock to get the server's.
function clockSkew(session) {
  const skew = Date.parse(session.now) - Date.now();
  return Math.abs(skew) < LEAST_SKEW_MS ? 0 : skew;
}

// Stores the person, and deletes the downloads that were someone else's or that this person may no longer have.
function storePerson(session) {
  const { username, name, study_areas } = session;
  const skew = clockSkew(session);
  return write(async ({ meta, areas, maps }) => {
    const lastPerson = await meta.get("person");
    const isSamePerson = lastPerson?.username === username;
    for (const id of await areas.getAllKeys()) {
      const mayKeep = isSamePerson && study_areas.some((area) => area.id === id);
      if (!mayKeep) await Promise.all([areas.delete(id), maps.delete(id)]);
    }
    await meta.put({ username, name, study_areas, skew }, "person");
    await meta.delete("leaving");
  });
}

/**
 * Asks the server who is logged in, stores that person, and returns the session with its CSRF token.
 * Throws Trouble with status 401 if nobody is, or if it has just completed a logout.
 */
export async function openSession() {
  const session = await fetchSession();
  const leavingUsername = await read(({ meta }) => meta.get("leaving"));
  if (leavingUsername === session.username) {
    // The person logged out with no signal.
    await sendLogout(session);
    await throwLoggedOut();
  }
  await storePerson(session);
  localStorage.setItem("field-owner", session.username);
  return session;
}

/** Stops allowing for the phone's clock, once the person has set it right. */
export function forgetSkew() {
  return write(async ({ meta }) => {
    const person = await meta.get("person");
    if (person) await meta.put({ ...person, skew: 0 }, "person");
  });
}
