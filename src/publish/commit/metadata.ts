/** What is stored with a file. Its date is in seconds with a fraction, as rclone writes it. */
export const fileMetadata = (modifiedMillis: number, sha256: string): Record<string, string> => ({
  mtime: String(Math.round(modifiedMillis) / 1000),
  sha256,
});

/**
 * The date to store for new bytes on a site with `modified: "mtime"`. All times are in milliseconds.
 * A client such as apt keeps its copy unless the date moves on by a whole second, so a file that is
 * no newer than the one it replaces is dated now.
 */
export function dateForNewBytes(onDisk: number, replaced: number | undefined, now: number): number {
  const date = Math.min(onDisk, now);
  if (replaced === undefined) return date;
  const nextSecond = (Math.floor(replaced / 1000) + 1) * 1000;
  // The server shows no date later than the upload, so this cannot put one in the future.
  return date >= nextSecond ? date : Math.max(now, nextSecond);
}
