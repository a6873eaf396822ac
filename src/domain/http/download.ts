import { encodeComponent } from "../../support/text.ts";

/** `?download`, `=1` or `=true`. Any other value may be meant for a script of the page. */
export const asksForDownload = (query: string): boolean =>
  /(?:^|&)download(?:=(?:1|true)?)?(?:&|$)/.test(query);

/** RFC 6266: an ASCII name for old clients, and the exact name too if the two differ. */
export function attachment(name: string): string {
  const plain = name.replace(/[^ -~]|["\\%]/gu, "_");
  const exact = encodeComponent(name).replace(
    /['()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  return `attachment; filename="${plain}"${plain === name ? "" : `; filename*=UTF-8''${exact}`}`;
}
