import * as Effect from "effect/Effect";
import * as Xml from "effect/encoding/Xml";
import * as Stream from "effect/Stream";

/** The document's root element, or undefined if it is not XML or has another root. */
export const parseDocument = (text: string, root: string): Effect.Effect<Xml.Element | undefined> =>
  Stream.make(text).pipe(
    Stream.pipeThroughChannel(Xml.decodeString()),
    Stream.pipeThroughChannel(Xml.elements([root])),
    Stream.runCollect,
    Effect.match({ onSuccess: ([element]) => element, onFailure: () => undefined }),
  );

export const childrenOf = (parent: Xml.Element | undefined, name: string): Array<Xml.Element> =>
  (parent?.children ?? []).flatMap((child) =>
    typeof child !== "string" && child.name === name ? [child] : [],
  );

/** Empty if there is no such child. */
export const textOf = (parent: Xml.Element | undefined, name: string): string =>
  (childrenOf(parent, name)[0]?.children ?? []).filter((part) => typeof part === "string").join("");

export const escapeXml = (text: string): string =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
