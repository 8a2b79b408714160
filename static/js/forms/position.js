// Fills in a form's position from the device's GPS.

// A fix older than the request may be from the last station, so it is never used.
const OLDEST_FIX_MS = 15_000;
const GIVE_UP_AFTER_MS = 60_000;
const GOOD_ACCURACY_M = 30;

// One search for a position. It takes each better fix until one is good enough, or the time is up.
// `box` is the element that holds the position's fields and its button.
class PositionSearch {
  bestAccuracy = Infinity;

  constructor(box, skew) {
    this.box = box;
    this.skew = skew;
  }

  field(name) {
    return this.box.closest("[data-row], form").querySelector(`[name$="${name}"]`);
  }

  say(text) {
    this.box.querySelector("[data-fix]").textContent = text;
  }

  start() {
    if (!isSecureContext) {
      this.say("Browsers give a position only to sites on HTTPS. Type it from a GPS unit.");
      return;
    }
    this.timer = setTimeout(() => this.giveUp(), GIVE_UP_AFTER_MS);
    this.say("Waiting for a fix…");
    this.watch = navigator.geolocation.watchPosition(
      (fix) => this.onFix(fix),
      (error) => this.onError(error),
      { enableHighAccuracy: true, maximumAge: 0 },
    );
    this.box.addEventListener("input", () => this.onTyping(), { once: true });
  }

  stop() {
    navigator.geolocation.clearWatch(this.watch);
    clearTimeout(this.timer);
  }

  giveUp() {
    this.stop();
    if (this.bestAccuracy < Infinity) {
      this.say(`Good only to ${this.bestAccuracy} m. Try again in the open.`);
    } else {
      this.say("No fresh fix came. Try again in the open, or type the position.");
    }
  }

  fillFields(coords, timestamp) {
    this.field("latitude").value = coords.latitude.toFixed(6);
    this.field("longitude").value = coords.longitude.toFixed(6);
    this.field("fix_accuracy_m").value = this.bestAccuracy;
    this.field("fix_at").value = new Date(timestamp + this.skew).toISOString();
    this.field("utm_easting").value = "";
    this.field("utm_northing").value = "";
    // The event is fired on the form, since on the box it would count as typing.
    this.box.closest("form").dispatchEvent(new Event("input"));
  }

  onFix({ coords, timestamp }) {
    if (!this.box.isConnected) {
      this.stop();
      return;
    }
    const ageMs = Date.now() - timestamp;
    if (ageMs > OLDEST_FIX_MS) {
      this.say(`The phone's last fix is ${Math.ceil(ageMs / 60_000)} min old. Waiting for a fresh one…`);
      return;
    }
    if (coords.accuracy >= this.bestAccuracy) return;

    this.bestAccuracy = Math.round(coords.accuracy);
    this.fillFields(coords, timestamp);
    if (this.bestAccuracy > GOOD_ACCURACY_M) {
      this.say(`Good to ${this.bestAccuracy} m. Waiting for better…`);
    } else {
      this.say(`Good to ${this.bestAccuracy} m.`);
      this.stop();
    }
  }

  onError(error) {
    if (error.code !== error.PERMISSION_DENIED) return;
    this.stop();
    this.say("This site is not allowed your position. Allow it in the browser, or type it.");
  }

  // Once the person types a position, no fix may replace it or vouch for it.
  onTyping() {
    this.stop();
    this.field("fix_accuracy_m").value = "";
    this.field("fix_at").value = "";
    this.say("");
  }
}

/** Makes the form's data-locate buttons work. `skew` is what the phone's clock must have added, in milliseconds. */
export function enablePositions(form, skew = 0) {
  form.addEventListener("click", ({ target }) => {
    if (!target.closest("[data-locate]")) return;
    const search = new PositionSearch(target.closest("[data-position]"), skew);
    search.start();
  });
}
