/** Taking files in, by choosing, dropping or pasting, and the list of them. */
import { type OwnFile, USES, type Use } from "../uses.js";
import { byId, type Child, counted, element, fill } from "./dom.js";

export interface FileActions {
  setUse(file: OwnFile, use: Use): void;
  unlock(file: OwnFile, passphrase: string): void;
  remove(file: OwnFile): void;
}

function summary({ certificates, keys, crls }: OwnFile): string {
  const parts = { certificate: certificates, "private key": keys, CRL: crls };
  return Object.entries(parts)
    .flatMap(([noun, { length }]) => (length > 0 ? counted(length, noun) : []))
    .join(", ");
}

function passphraseForm(file: OwnFile, actions: FileActions): HTMLElement {
  const label = `Passphrase of ${file.name}`;
  const input = element("input", {
    type: "password",
    autocomplete: "off",
    placeholder: "Passphrase",
    "aria-label": label,
  });
  const form = element("form", {}, input, element("button", {}, "Unlock"));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    actions.unlock(file, input.value);
  });
  return form;
}

function useMenu(file: OwnFile, actions: FileActions): HTMLElement {
  const options = Object.entries(USES).map(([value, label]) => element("option", { value }, label));
  const menu = element("select", { "aria-label": `Use of ${file.name}` }, options);
  menu.value = file.use;
  menu.addEventListener("change", () => actions.setUse(file, menu.value as Use));
  return menu;
}

function row(file: OwnFile, remark: string | undefined, actions: FileActions): Child {
  const remove = element("button", { type: "button", "aria-label": `Remove ${file.name}` }, "Remove");
  remove.addEventListener("click", () => actions.remove(file));
  const about = element(
    "p",
    {},
    element("bdi", { class: "name" }, file.name),
    " ",
    file.problem
      ? element("span", { class: "problem", role: "alert" }, file.problem)
      : element("span", { class: "note" }, summary(file)),
    remark && [" ", element("span", { class: "remark" }, remark)],
  );
  const control = file.unlock ? passphraseForm(file, actions) : !file.problem && useMenu(file, actions);
  return element("li", {}, about, control, remove);
}

/** `remarkOn` is for a file that could be read. The focus stays at its place in the list. */
export function showFiles(
  files: OwnFile[],
  remarkOn: (file: OwnFile) => string | undefined,
  actions: FileActions,
): void {
  const list = byId("files");
  const focused = [...list.children].findIndex((item) => item.contains(document.activeElement));
  const rows = files.map((file) => row(file, remarkOn(file), actions));
  fill("files", rows);
  byId("crl-scope").hidden = files.every(({ crls }) => crls.length === 0);
  if (focused < 0) return;
  const item = list.children[Math.min(focused, files.length - 1)];
  (item?.querySelector<HTMLElement>("input, select, button") ?? byId("choose")).focus();
}

function acceptDrops(add: (files: File[]) => void): void {
  const carriesFiles = (event: DragEvent) => event.dataTransfer?.types.includes("Files");
  const highlight = (on: boolean) => document.body.classList.toggle("dropping", on);
  addEventListener("dragover", (event) => {
    if (!carriesFiles(event)) return;
    event.preventDefault();
    highlight(true);
  });
  addEventListener("dragleave", (event) => highlight(event.relatedTarget !== null && Boolean(carriesFiles(event))));
  addEventListener("drop", (event) => {
    highlight(false);
    if (!carriesFiles(event)) return;
    event.preventDefault();
    add([...(event.dataTransfer?.files ?? [])]);
  });
}

function acceptPastes(add: (files: File[]) => void): void {
  const [dialog, area] = [byId<HTMLDialogElement>("paste-dialog"), byId<HTMLTextAreaElement>("pasted")];
  let pastes = 0;
  const addText = (text: string) => text.trim() && add([new File([text], `Pasted text ${++pastes}`)]);
  byId("paste").addEventListener("click", () => dialog.showModal());
  byId("paste-cancel").addEventListener("click", () => dialog.close());
  byId("paste-add").addEventListener("click", () => {
    addText(area.value);
    dialog.close();
  });
  dialog.addEventListener("close", () => {
    area.value = "";
  });
  addEventListener("paste", ({ target, clipboardData }) => {
    const isTyping = (target as Element).matches?.("textarea, input:not([type=radio], [type=checkbox])");
    if (!clipboardData || isTyping || dialog.open) return;
    if (clipboardData.files.length > 0) add([...clipboardData.files]);
    else addText(clipboardData.getData("text"));
  });
}

export function acceptFiles(add: (files: File[]) => void): void {
  const picker = byId<HTMLInputElement>("picker");
  byId("choose").addEventListener("click", () => picker.click());
  picker.addEventListener("change", () => {
    add([...(picker.files ?? [])]);
    picker.value = "";
  });
  acceptDrops(add);
  acceptPastes(add);
}
