import { encodeComponent } from "../../support/text.ts";

/** Other values are left to pages whose own scripts read a parameter of this name. */
export const asksForDownload = (query: string): boolean =>
  /(?:^|&)download(?:=(?:1|true)?)?(?:&|$)/.test(query);

/** RFC 6266: a plain name for old clients, and the true one beside it if that differs. */
export function attachment(name: string): string {
  const plain = name.replace(/[^ -~]|["\\%]/gu, "_");
  const exact = encodeComponent(name).replace(
    /['()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  return `attachment; filename="${plain}"${plain === name ? "" : `; filename*=UTF-8''${exact}`}`;
}
