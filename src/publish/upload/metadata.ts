/** What is stored with a file. Its date is in seconds with a fraction, as rclone writes it. */
export const fileMetadata = (modifiedMillis: number, sha256: string): Record<string, string> => ({
  mtime: String(Math.round(modifiedMillis) / 1000),
  sha256,
});
