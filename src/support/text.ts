import { legacyHookDecode } from "@exodus/bytes/encoding-browser.js";

const nonAscii = /[^\0-\x7f]/;
const encoder = new TextEncoder();
const strictDecoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: false });

export const isAscii = (text: string): boolean => !nonAscii.test(text);

export const utf8 = (text: string): Uint8Array<ArrayBuffer> =>
  encoder.encode(text) as Uint8Array<ArrayBuffer>;

export const nfc = (text: string): string => (isAscii(text) ? text : text.normalize("NFC"));

/** A UTF-16 unit takes at most three bytes, so most texts can be judged without encoding them. */
export const fitsBytes = (text: string, bytes: number): boolean =>
  text.length * 3 <= bytes || (text.length <= bytes && utf8(text).length <= bytes);

/** The order in which a bucket lists keys. It differs from `<`, which puts emoji before U+E000 to U+FFFF. */
export function compareUtf8(a: string, b: string): number {
  const shared = Math.min(a.length, b.length);
  for (let i = 0; i < shared; i++) {
    if (a.charCodeAt(i) !== b.charCodeAt(i)) {
      return (a.codePointAt(i) ?? 0) - (b.codePointAt(i) ?? 0);
    }
  }
  return a.length - b.length;
}

export const encodeComponent = (text: string): string => encodeURIComponent(text.toWellFormed());

export const toBase64 = (bytes: Uint8Array): string =>
  btoa(String.fromCharCode(...bytes)).replace(/=+$/, "");

export function fromBase64(text: string): Uint8Array<ArrayBuffer> | undefined {
  try {
    const binary = atob(text);
    const bytes = new Uint8Array(binary.length);
    for (let i = 0; i < binary.length; i++) bytes[i] = binary.charCodeAt(i);
    return bytes;
  } catch {
    return undefined;
  }
}

export const toBase64Url = (bytes: Uint8Array): string =>
  toBase64(bytes).replaceAll("+", "-").replaceAll("/", "_");

export const fromBase64Url = (text: string): Uint8Array<ArrayBuffer> | undefined =>
  fromBase64(text.replaceAll("-", "+").replaceAll("_", "/"));

/** For bytes that a program wrote. Undefined if they are not UTF-8. Drops a byte-order mark. */
export function decodeStrictly(bytes: Uint8Array): string | undefined {
  try {
    return strictDecoder.decode(bytes);
  } catch {
    return undefined;
  }
}

/** For a file that a person saved: UTF-8, or whatever its byte-order mark says. */
export const decodeText = (bytes: Uint8Array): string => legacyHookDecode(bytes);

/** Whether `decodeText` met another encoding in this text. */
export const isGarbled = (text: string): boolean => /[\0\ufffd]/.test(text);

/** Follows the name of a file or a line that `isGarbled`. */
export const NOT_UTF8 = "is not UTF-8; save it as UTF-8";

/** JSON that is safe in a header. */
export const toAsciiJson = (value: unknown): string =>
  JSON.stringify(value).replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );

export function parseJson(text: string | null | undefined): unknown {
  try {
    return text == null ? undefined : JSON.parse(text);
  } catch {
    return undefined;
  }
}
