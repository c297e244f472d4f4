// As much of GitHub's Markdown as the docs' tests need: fenced blocks, code spans, links and anchors.

/** Splits a page into its fenced `blocks` and the numbered `lines` outside them. */
function split(page) {
  const blocks = [];
  const lines = [];
  let open;
  page.split("\n").forEach((text, index) => {
    const [, indent, fence, info] = /^(\s*)(`{3,}|~{3,})([^`]*)$/.exec(text) ?? [];
    if (open && fence?.startsWith(open.fence) && info.trim() === "") open = undefined;
    else if (open) open.code += `${text.replace(open.indent, "")}\n`;
    else if (fence) {
      const [language] = info.trim().split(/\s+/);
      open = { line: index + 1, language, file: /\bfile=(\S+)/.exec(info)?.[1], code: "", fence, indent };
      blocks.push(open);
    } else lines.push({ line: index + 1, text });
  });
  if (open) throw new Error(`the block at line ${open.line} is never closed`);
  return { blocks, lines };
}

export const blocksOf = (page) => split(page).blocks;

const LINK = /\]\(<?([^\s)>]+)|^\s*\[[^\]^]+\]:\s+(\S+)|\b(?:href|src|srcset)="([^"]+)"/g;

/** Each `{ line, target }` that a page links to or embeds, other than addresses with a scheme. */
export function relativeLinksOf(page) {
  return split(page)
    .lines.flatMap(({ line, text }) =>
      [...text.replace(/(`+).*?\1/g, "").matchAll(LINK)].map((match) => ({ line, target: match.findLast(Boolean) })),
    )
    .filter(({ target }) => !/^[a-z][a-z\d+.-]*:/i.test(target));
}

/** Each `{ line, code }` that stands between single backticks. */
export const codeSpansOf = (page) =>
  split(page).lines.flatMap(({ line, text }) => [...text.matchAll(/`([^`]+)`/g)].map(([, code]) => ({ line, code })));

/** The fragments that lead somewhere in a page. */
export function anchorsOf(page) {
  const anchors = new Set();
  for (const { text } of split(page).lines) {
    for (const [, name] of text.matchAll(/<a (?:id|name)="([^"]+)"/g)) anchors.add(name);
    const heading = /^#{1,6} +(.*?) *$/.exec(text)?.[1];
    if (heading === undefined) continue;
    const slug = heading
      .replace(/\]\(.*?\)/g, "")
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, "")
      .replaceAll(" ", "-");
    let anchor = slug;
    for (let count = 1; anchors.has(anchor); count++) anchor = `${slug}-${count}`;
    anchors.add(anchor);
  }
  return anchors;
}
