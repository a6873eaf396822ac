// The names of a zip's entries. A key may hold anything, but no entry may unpack outside its folder.
import { extensionOf } from "../http/path.ts";
import { nfc } from "../../support/text.ts";

/** Windows reads these as a device, in any folder. */
const device = /^(?:con|prn|aux|nul|com\d|lpt\d|conin\$|conout\$) *(?:\.|$)/i;

/**
 * A name that stays in its folder on Windows too. There a backslash parts folders, a colon names a
 * drive or a stream, and spaces at the end are dropped, which makes ".." of ".. ".
 */
export function safeSegment(name: string): string {
  const safe = name.replace(/[\\/:\0-\x1f]/g, "_");
  return /^[. ]*$/.test(safe) || device.test(safe) ? `_${safe}` : safe;
}

const safePath = (path: string): string => path.replace(/[^/]+/g, safeSegment);

/**
 * Gives each path a safe name that no other has. A folder's path ends in a slash. A bucket may hold
 * both `a` and `a/b`, but a disk cannot, so the file `a` becomes `a (2)`.
 */
export function entryNames(paths: ReadonlyArray<string>): Array<string> {
  const safePaths = paths.map(safePath);
  const taken = new Set<string>();
  for (const path of safePaths.map(nfc)) {
    let end = path.lastIndexOf("/");
    for (; end > 0 && !taken.has(path.slice(0, end)); end = path.lastIndexOf("/", end - 1))
      taken.add(path.slice(0, end));
  }
  const claim = (name: string): boolean => taken.size < taken.add(nfc(name)).size;
  // A file whose name is safe as it is keeps that name.
  const isSettled = safePaths.map(
    (path, index) => path.endsWith("/") || (path === paths[index] && claim(path)),
  );
  return safePaths.map((path, index) => {
    if (isSettled[index]) return path;
    const extension = extensionOf(path);
    const stem = path.slice(0, path.length - extension.length);
    let name = path;
    for (let number = 2; !claim(name); number++) name = `${stem} (${number})${extension}`;
    return name;
  });
}
