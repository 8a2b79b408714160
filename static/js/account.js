// The account page: logging out of the site also clears the field app.
import { leave } from "./field/leaving.js";

const form = document.getElementById("logout");

async function clearAndLogOut(event) {
  event.preventDefault();
  // Where the browser refuses storage there is nothing to clear.
  const mayLogOut = await leave().catch(() => true);
  if (mayLogOut) form.submit();
}

form.addEventListener("submit", clearAndLogOut);
