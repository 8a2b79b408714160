// All that the phone holds for the person using it, read at one moment.
import { clockAt } from "../forms/clocks.js";
import { read } from "./store.js";

export class Phone {
  static async load({ withArea = true } = {}) {
    return read(async ({ meta, areas, outbox, drafts }) => {
      const [person, chosen, downloaded] = await Promise.all([meta.get("person"), meta.get("area"), areas.getAllKeys()]);
      const id = downloaded.includes(chosen) ? chosen : downloaded[0];
      const entries = await outbox.getAll();
      const isOwn = (item) => item.author === person?.username;
      return Object.assign(new Phone(), {
        person,
        downloaded,
        isLeaving: await meta.get("leaving"),
        isFull: await meta.get("full"),
        area: id && withArea ? await areas.get(id) : undefined,
        entries: entries.filter((entry) => isOwn(entry.change)),
        others: entries.filter((entry) => !isOwn(entry.change)),
        drafts: (await drafts.getAll()).filter(isOwn),
      });
    });
  }

  // The records of a kind by ID: those downloaded, and over them this phone's own later changes.
  known(kind) {
    const found = new Map((this.area.records[kind] ?? []).map((record) => [record.values.id, record]));
    for (const entry of this.entries) {
      const { study_area, record, label, values } = entry.change;
      const isDownloaded = entry.state === "saved" && Number(found.get(record)?.values.version) >= (entry.version ?? 0) && !found.get(record).entry;
      if (entry.change.kind === kind && study_area === this.area.id && entry.state !== "discarded" && !isDownloaded) {
        found.set(record, { label, values: { ...values, id: record }, entry });
      }
    }
    return found;
  }

  valuesOf(kind) {
    return [...this.known(kind).values()].map((record) => record.values);
  }

  // By the server's clock, as far as the phone knows how its own differs.
  now() {
    return Date.now() + this.person.skew;
  }

  // The study area's date and time, whatever the phone's time zone.
  clock() {
    return clockAt(this.area.time_zone, this.now());
  }
}
