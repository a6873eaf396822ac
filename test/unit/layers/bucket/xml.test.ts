import { expect, it } from "vitest";
import { childrenOf, parseDocument, textOf } from "../../../../src/layers/bucket/s3/xml.ts";

const xml = `<?xml version="1.0" encoding="UTF-8"?>
<!-- <Key>no</Key> -->
<Result xmlns="http://s3.amazonaws.com/doc/2006-03-01/">
  <Empty/><Empty kind="a/b" />
  <Contents><Owner><Key>inner</Key></Owner><Key> a &amp;lt; &#34;&#x1F600;&apos; </Key></Contents>
  <Message lang="en">a<![CDATA[ <b> &amp; ]]>c</Message>
</Result>`;

it("reads elements, entities and CDATA", () => {
  const result = parseDocument(xml, "Result");
  expect(childrenOf(result, "Empty")).toHaveLength(2);
  expect(textOf(childrenOf(result, "Contents")[0], "Key")).toBe(` a &lt; "😀' `);
  expect(textOf(result, "Message")).toBe("a <b> &amp; c");
  expect(textOf(result, "Key")).toBe("");
});

it("takes nothing from a document that is cut short, malformed or another", () => {
  for (let length = 0; length < xml.length; length++) {
    expect(parseDocument(xml.slice(0, length), "Result")).toBeUndefined();
  }
  expect(parseDocument("<Result><a></b></Result>", "Result")).toBeUndefined();
  expect(parseDocument("<Result>a < b</Result>", "Result")).toBeUndefined();
  expect(parseDocument(xml, "Error")).toBeUndefined();
});
