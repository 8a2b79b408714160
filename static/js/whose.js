// Runs on the site's own pages. If the field app in this browser is someone else's, or its logout is still to be made,
// this sees to that now. field/session.js does the work, and explains "field-owner".
const username = document.querySelector("script[data-user]").dataset.user;
const fieldAppOwner = localStorage.getItem("field-owner");

if (fieldAppOwner !== null && fieldAppOwner !== username) {
  const { openSession } = await import("./field/session.js");
  try {
    await openSession();
  } catch (error) {
    // The login has ended, so this page must not stay on show. After any other failure, the next page tries again.
    if (error.status === 401) location.reload();
  }
}
