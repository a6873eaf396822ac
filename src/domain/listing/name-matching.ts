// How typed words are compared with names. The listing page's script includes this file, so that
// its filter and the server's search agree.

/** Letters that Unicode does not split into a plain letter and an accent. */
const plainLetters: Readonly<Record<string, string>> = {
  ß: "ss",
  æ: "ae",
  ð: "d",
  ø: "o",
  þ: "th",
  đ: "d",
  ħ: "h",
  ı: "i",
  ł: "l",
  œ: "oe",
  ς: "σ",
};

/** The text in lower case and without accents. */
export const foldText = (text: string): string =>
  text
    .normalize("NFKD")
    .toLowerCase()
    .replace(/[\u0300-\u036f]/g, "")
    .replace(/[^\0-~]/g, (letter) => plainLetters[letter] ?? letter);

export const foldedWords = (text: string): Array<string> => foldText(text).match(/\S+/g) ?? [];
