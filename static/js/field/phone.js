// A snapshot of all that the phone holds for the person using it. Views are drawn from one.
import { clockAt } from "../forms/clocks.js";
import { read } from "./store.js";

async function readSnapshot({ meta, areas, outbox, drafts }, withArea) {
  const [person, chosenId, downloaded] = await Promise.all([meta.get("person"), meta.get("area"), areas.getAllKeys()]);
  const areaId = downloaded.includes(chosenId) ? chosenId : downloaded[0];
  const allEntries = await outbox.getAll();
  const isByPerson = (item) => item.author === person?.username;

  const phone = new Phone();
  phone.person = person;
  phone.downloaded = downloaded;
  phone.isLeaving = await meta.get("leaving");
  phone.isFull = await meta.get("full");
  if (areaId && withArea) phone.area = await areas.get(areaId);
  phone.entries = allEntries.filter((entry) => isByPerson(entry.change));
  phone.others = allEntries.filter((entry) => !isByPerson(entry.change));
  const allDrafts = await drafts.getAll();
  phone.drafts = allDrafts.filter(isByPerson);
  return phone;
}

// Whether `record` came from the download, and has the entry's change in it already.
function isInDownload(entry, record) {
  if (entry.state !== "saved" || !record || record.entry) return false;
  return Number(record.values.version) >= (entry.version ?? 0);
}

/**
 * What the phone held at one moment:
 * - `person`: who uses it, or undefined; `isLeaving`: set while a logout has yet to reach the server;
 * - `area`: the download of the open study area, or undefined; `downloaded`: the IDs of all downloaded areas;
 * - `entries` and `drafts`: the person's outbox and drafts; `others`: other people's outbox entries;
 * - `isFull`: set when storage has run out.
 */
export class Phone {
  /** Reads the snapshot in one transaction. A caller that needs no download can leave it out. */
  static async load({ withArea = true } = {}) {
    return read((stores) => readSnapshot(stores, withArea));
  }

  /**
   * Returns a Map of the records of a kind by ID: those downloaded, and over them this phone's own later changes.
   * A record is { label, values }, with its outbox `entry` if it was entered or changed here.
   */
  known(kind) {
    const downloadedRecords = this.area.records[kind] ?? [];
    const records = new Map(downloadedRecords.map((record) => [record.values.id, record]));
    for (const entry of this.entries) {
      const { change } = entry;
      if (change.kind !== kind || change.study_area !== this.area.id) continue;
      if (entry.state === "discarded" || isInDownload(entry, records.get(change.record))) continue;
      const values = { ...change.values, id: change.record };
      records.set(change.record, { label: change.label, values, entry });
    }
    return records;
  }

  /** Returns the values of each known record of a kind. */
  valuesOf(kind) {
    return [...this.known(kind).values()].map((record) => record.values);
  }

  /** Returns the present moment by the server's clock, as far as the phone knows how its own differs. */
  now() {
    return Date.now() + this.person.skew;
  }

  /** Returns the study area's present { date, time }, whatever the phone's time zone. */
  clock() {
    return clockAt(this.area.time_zone, this.now());
  }
}
