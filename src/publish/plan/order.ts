/** What may name other files, each group after all that it may name. The last match counts. */
const groups = [
  /\.html$|(?:^|\/)(?:Packages|Sources|Contents-|Translation-|(?:SHA\d+|MD5)SUMS|APKINDEX|repodata\.json|index\.yaml|maven-metadata\.xml)[^/]*$/,
  /(?:^|\/)(?:Release|repomd\.xml|sitemap[^/]*\.xml|sw\.js|service-worker\.js)$/,
  /(?:^|\/)(?:InRelease|Release\.gpg|repomd\.xml\.asc)$|^_(?:headers|redirects)$/,
];

/** Within a group, what is likeliest to name the others. */
const namesItsGroup = /\.(?:css|[cm]?js)$|(?:^|\/)index\.html$/;

const anyHtml = /\.x?html?$/i;
const compression = /\.(?:br|gz|xz|bz2|zst)$/;

/**
 * A file goes up after those of a lower rank, and is deleted before them. In each group new files
 * come first, since visitors reach them only through what they could reach before.
 */
export function rankOf(name: string, isNew: boolean): number {
  const plain = name.replace(compression, "").replace(anyHtml, ".html");
  const group = groups.findLastIndex((pattern) => pattern.test(plain)) + 1;
  const isReachable = !isNew || plain === "index.html";
  return 4 * group + (isReachable ? 2 : 0) + (namesItsGroup.test(plain) ? 1 : 0);
}

/** Groups items by a small whole number, lowest first. */
export function inStages<A>(items: Iterable<A>, stageOf: (item: A) => number): Array<Array<A>> {
  const stages: Array<Array<A>> = [];
  for (const item of items) (stages[stageOf(item)] ??= []).push(item);
  return Object.values(stages);
}
