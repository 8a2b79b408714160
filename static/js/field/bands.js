// The bands that the phone knows of: those downloaded, and those put on since.
import { COLOUR_FIELDS } from "../forms/colours.js";

/** Returns the colour band in a record, or in its row `prefix`, as one string of leg, colour, pattern and tab. */
export function coloursIn(values, prefix = "") {
  const parts = COLOUR_FIELDS.map((name) => values[prefix + name] ?? "");
  return parts.join(" ");
}

/** Returns a metal band's number as nine digits, such as "138704215" for "1387-04215"; or null if it is none. */
export function bandNumber(text) {
  const match = /^(\d{3,4})[-– ]*(\d{5})$/.exec(text.trim());
  if (!match) return null;
  const [, prefix, serial] = match;
  return prefix.padStart(4, "0") + serial;
}

function addCapture({ metal, worn }, capture) {
  if (!capture.band_number) return;
  const number = bandNumber(capture.band_number);
  // A bird that is new to the phone goes by its band number.
  metal[number] ??= capture.band_number;
  const bird = metal[number];
  if (capture.replacement_number) metal[bandNumber(capture.replacement_number)] = bird;
  if (capture.colour && capture.age_class !== "juvenile") worn.push([coloursIn(capture), bird]);
}

function addBand({ metal, worn }, band) {
  if (!band.bird) return;
  if (band.kind === "metal") metal[bandNumber(band.number)] = band.bird;
  if (band.kind === "colour") worn.push([coloursIn(band), band.bird]);
}

/**
 * Returns the known bands, leaving out the record that is being edited, `exceptRecordId`:
 * - `metal`: the bird's code, by band number;
 * - `wearers(colours)`: the codes of the birds that wear a colour band;
 * - `birds`: the codes of all birds;
 * - `free`: the colour bands that no bird wears, each as [colours, description].
 */
export function knownBands(phone, exceptRecordId) {
  const bands = structuredClone(phone.area.bands);
  const recordsOf = (kind) => phone.valuesOf(kind).filter((values) => values.id !== exceptRecordId);
  for (const capture of recordsOf("captures")) addCapture(bands, capture);
  for (const band of recordsOf("bands")) addBand(bands, band);

  function wearers(colours) {
    const birds = new Set();
    for (const [wornColours, bird] of bands.worn) {
      if (wornColours === colours) birds.add(bird);
    }
    return [...birds];
  }

  const enteredBirds = recordsOf("birds").map((bird) => bird.code);
  return {
    metal: bands.metal,
    wearers,
    birds: [...bands.birds, ...enteredBirds],
    free: bands.free.filter(([colours]) => !wearers(colours).length),
  };
}
