import type { Command } from "./command.js";
import type { Printer } from "./terminal.js";

const SUMMARIES = {
  verify: "Check certificates as `openssl verify` does, and explain a failure",
  connect: "Connect to a TLS server, show how it was verified, and pipe data",
  serve: "Run an echo server with any verify mode",
  diff: "Run scenarios on two TLS engines and find where they differ",
};

const EXAMPLES: Command["examples"] = [
  ["Find out why a certificate fails", "verify -explain -CAfile ca.pem server.pem"],
  ["Try mutual TLS with no files at hand", "serve"],
  ["Connect with a client certificate", "connect localhost:4433 -CAfile ca.pem -cert client.pem -key client.key"],
  ["Compare node:tls with this OpenSSL", "diff wasm node-tls -count 50 -vary versions,chains,keys"],
];

function printTable(out: Printer, heading: string, rows: [string, string][], width: number): void {
  out.line();
  out.line(["bold", `${heading}:`]);
  for (const [name, text] of rows) out.paragraph(`  ${name.padEnd(width)}  `, text);
}

function printExamples(out: Printer, program: string, examples: Command["examples"]): void {
  out.line();
  out.line(["bold", "Examples:"]);
  for (const [what, command] of examples) {
    out.line(["dim", `  # ${what}`]);
    out.line(`  ${program} ${command}`.trimEnd());
  }
}

export function printHelp(out: Printer): void {
  out.line(["bold", "Usage:"], " libssl-wasm COMMAND [FLAGS]");
  out.line();
  out.line("Real OpenSSL, in WebAssembly.");
  printTable(out, "Commands", Object.entries(SUMMARIES), 9);
  const flags = {
    "--help": "Show this help, or after a command its own",
    "--version": "Show our version and OpenSSL's",
  };
  printTable(out, "Flags, with one dash or two", [...Object.entries(flags), ["--json", "Report in JSON"]], 9);
  printExamples(out, "libssl-wasm", EXAMPLES);
}

export function printCommandHelp(out: Printer, program: string, command: Command): void {
  out.line(["bold", "Usage:"], ` ${program} ${command.usage}`);
  for (const paragraph of command.description.split("\n")) {
    out.line();
    out.paragraph("", paragraph);
  }
  const synopses = Object.values(command.flags).flatMap(Object.keys);
  const width = Math.max(...synopses.map((synopsis) => synopsis.length + 1));
  for (const [heading, flags] of Object.entries(command.flags)) {
    const rows = Object.entries(flags).map(([synopsis, help]): [string, string] => [`-${synopsis}`, help]);
    printTable(out, heading, rows, width);
  }
  printExamples(out, program, command.examples);
  out.line();
  out.paragraph(["bold", "Exit codes: "], command.exitCodes);
}
