// The buttons that fill in the present time. The station timer keeps its start in the draft, so it runs on through a locked screen or a reload.
import { button, h } from "./dom.js";

export function enableTimers(form, draft, phone) {
  const least = phone.area.protocol.station_minutes;
  const field = (row, name) => row.querySelector(`[name$="-${name}"]`);
  const changed = () => form.dispatchEvent(new Event("input"));
  const elapsed = () => Math.max(0, Math.floor((Date.now() - draft.timer.began) / 1000));
  const isRunning = (row) => draft.timer?.row === field(row, "minutes").name;

  // The form may have been opened on another day, so the date is set with the time.
  function startNow() {
    const { date, time } = phone.clock();
    form.elements.date.value = date;
    form.elements.started_at.value = time;
    changed();
  }

  function endNow() {
    form.elements.ended_at.value = phone.clock().time;
    changed();
  }

  function stop() {
    const minutes = form.elements[draft.timer?.row];
    if (minutes) minutes.value = Math.max(1, Math.floor(elapsed() / 60));
    draft.timer = null;
  }

  function toggle(row) {
    const wasRunning = isRunning(row);
    stop();
    if (!wasRunning) {
      if (!form.elements.started_at.value) startNow();
      field(row, "started_at").value = phone.clock().time;
      draft.timer = { row: field(row, "minutes").name, began: Date.now() };
    }
    changed();
  }

  function draw() {
    for (const row of form.querySelectorAll("[data-section=station_calls] [data-row]")) {
      if (!row.querySelector(".timer")) row.append(h("div", { class: "actions timer" }, button("", () => toggle(row)), h("b", { role: "timer" })));
      const [control, face] = row.querySelector(".timer").children;
      const seconds = isRunning(row) ? elapsed() : null;
      const isDone = seconds !== null && seconds >= 60 * least;
      if (isDone && !face.textContent.includes("done")) navigator.vibrate?.([300, 150, 300]);
      control.textContent = seconds === null ? "Start the timer" : "Stop the timer";
      face.textContent = seconds === null ? "" : `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}${isDone ? ` · ${least} minutes done` : ""}`;
    }
  }

  form.elements.started_at.after(button("Start now", startNow, { class: "now" }));
  form.elements.ended_at.after(button("End now", endNow, { class: "now" }));
  form.addEventListener("input", draw);
  const ticking = setInterval(() => (form.isConnected ? draw() : clearInterval(ticking)), 500);
  draw();
  return stop;
}
