// The buttons of a visit's form that fill in the present time, and the timer of each station call.
// The running timer is `draft.timer`: { row, began }, with the name of its minutes field and the moment of its start.
// Being in the draft, it runs on through a locked screen or a reload.
import { button, h } from "./dom.js";

const TICK_MS = 500;
// Buzz, pause, buzz.
const VIBRATION_MS = [300, 150, 300];

function fieldIn(row, name) {
  return row.querySelector(`[name$="-${name}"]`);
}

function minutesAndSeconds(seconds) {
  const minutes = Math.floor(seconds / 60);
  const remainder = String(seconds % 60).padStart(2, "0");
  return `${minutes}:${remainder}`;
}

class Timers {
  constructor(form, draft, phone) {
    this.form = form;
    this.draft = draft;
    this.phone = phone;
  }

  // Setting a value from a script fires no event, and the draft is stored on this one.
  announceInput() {
    this.form.dispatchEvent(new Event("input"));
  }

  elapsedSeconds() {
    return Math.max(0, Math.floor((Date.now() - this.draft.timer.began) / 1000));
  }

  isRunning(row) {
    return this.draft.timer?.row === fieldIn(row, "minutes").name;
  }

  // The form may have been opened on another day, so the date is set with the time.
  startVisitNow() {
    const { date, time } = this.phone.clock();
    this.form.elements.date.value = date;
    this.form.elements.started_at.value = time;
    this.announceInput();
  }

  endVisitNow() {
    this.form.elements.ended_at.value = this.phone.clock().time;
    this.announceInput();
  }

  start(row) {
    if (!this.form.elements.started_at.value) this.startVisitNow();
    fieldIn(row, "started_at").value = this.phone.clock().time;
    this.draft.timer = { row: fieldIn(row, "minutes").name, began: Date.now() };
  }

  // Stops the timer that is running, if any, and fills in its row's minutes.
  stop() {
    const minutesField = this.form.elements[this.draft.timer?.row];
    if (minutesField) minutesField.value = Math.max(1, Math.floor(this.elapsedSeconds() / 60));
    this.draft.timer = null;
  }

  toggle(row) {
    const wasRunning = this.isRunning(row);
    this.stop();
    if (!wasRunning) this.start(row);
    this.announceInput();
  }

  drawRow(row) {
    if (!row.querySelector(".timer")) {
      const newButton = button("", () => this.toggle(row));
      row.append(h("div", { class: "actions timer" }, newButton, h("b", { role: "timer" })));
    }
    const [toggleButton, face] = row.querySelector(".timer").children;
    if (!this.isRunning(row)) {
      toggleButton.textContent = "Start the timer";
      face.textContent = "";
      return;
    }

    const requiredMinutes = this.phone.area.protocol.station_minutes;
    const seconds = this.elapsedSeconds();
    let text = minutesAndSeconds(seconds);
    if (seconds >= 60 * requiredMinutes) {
      const wasDone = face.textContent.includes("done");
      if (!wasDone) navigator.vibrate?.(VIBRATION_MS);
      text += ` · ${requiredMinutes} minutes done`;
    }
    toggleButton.textContent = "Stop the timer";
    face.textContent = text;
  }

  draw() {
    for (const row of this.form.querySelectorAll("[data-section=station_calls] [data-row]")) this.drawRow(row);
  }
}

/** Adds "Start now", "End now" and the station timers to a visit's form. Returns a function that stops the timer. */
export function enableTimers(form, draft, phone) {
  const timers = new Timers(form, draft, phone);
  form.elements.started_at.after(button("Start now", () => timers.startVisitNow(), { class: "now" }));
  form.elements.ended_at.after(button("End now", () => timers.endVisitNow(), { class: "now" }));
  form.addEventListener("input", () => timers.draw());

  function tick() {
    if (form.isConnected) {
      timers.draw();
    } else {
      clearInterval(ticking);
    }
  }
  const ticking = setInterval(tick, TICK_MS);
  timers.draw();
  return () => timers.stop();
}
