const SHEET = "M4 0h6l4 4v10q0 2-2 2H4q-2 0-2-2V2q0-2 2-2M3.3 1.3v13.4h9.4V5.5H8.5V1.3z";
const TILE = "M2 1h12q2 0 2 2v10q0 2-2 2H2q-2 0-2-2V3q0-2 2-2";

/** How a link ends, its icon's colour, and the icon as a 16 px path. */
const kinds: ReadonlyArray<readonly [endings: string, colour: string, path: string]> = [
  [".md .txt .pdf .rst .docx README LICENSE", "var(--dim)", `${SHEET}M5 8h6v1.3H5zM5 11h6v1.3H5z`],
  [
    ".zip .tar .gz .tgz .xz .bz2 .zst .7z .rar",
    "#c98410",
    "M0 1h16v4H0zM1 6h14v7q0 2-2 2H3q-2 0-2-2zM5.5 8v1.6h5V8z",
  ],
  [
    ".deb .rpm .apk .dmg .pkg .exe .msi .appimage .whl .jar .iso .img",
    "#9168e8",
    "M8 0l6.5 3.3L8 6.6 1.5 3.3zM1 4.4l6.4 3.3V16L1 12.5zM15 4.4v8.1L8.6 16V7.7z",
  ],
  [
    ".asc .sig .minisig .sha256 .sha512 .pem SUMS",
    "#2a9d5c",
    "M8 0l7 2.5V8q0 5.5-7 8-7-2.5-7-8V2.5zM4 8l3 3 5-5-1-1-4 4-2-2z",
  ],
  [
    ".png .jpg .jpeg .gif .webp .avif .svg",
    "#1a9cb0",
    `${TILE}M2 13h12l-3.5-6-3 4-2-2zM3 4v2.5h2.5V4z`,
  ],
  [".mp4 .webm .mkv .mov .mp3 .ogg .flac .wav", "#e0567a", `${TILE}M6 4.5v7L11.5 8z`],
  [
    ".csv .tsv .parquet .xlsx .sqlite",
    "#2a9d5c",
    `${TILE}M1.5 5v3.5h5.8V5zM8.7 5v3.5h5.8V5zM1.5 10v3.5h5.8V10zM8.7 10v3.5h5.8V10z`,
  ],
  [
    ".json .xml .yml .yaml .toml .html .css .js .ts .py .sh .ps1",
    "#6b83ad",
    `${TILE}M6 4.5 2.5 8 6 11.5l1-1L4.5 8 7 5.5zM10 4.5l-1 1L11.5 8 9 10.5l1 1L13.5 8z`,
  ],
  ["/", "#4a8af4", "M2 1h4l2 2h6q2 0 2 2v8q0 2-2 2H2q-2 0-2-2V3q0-2 2-2"],
];

const shape = (path: string): string => `clip-path:path(evenodd,"${path}")`;

/** The style sheet picks each icon by the link's address, so that a row is no longer for it. */
export const iconRules = [
  `#files a:before{${shape(SHEET)}}`,
  ...kinds.map(([endings, colour, path]) => {
    const links = endings.split(" ").map((ending) => `[href$="${ending}"i]`);
    return `#files :is(${links.join()}):before{background:${colour};${shape(path)}}`;
  }),
].join("\n");
