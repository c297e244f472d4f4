// Prints, for each entry point, the exports that `import` and `require` disagree about.
async function main() {
  const differing = {};
  for (const entry of process.argv.slice(2)) {
    const name = entry.replace(".", "libssl-wasm");
    const [imported, required] = [await import(name), require(name)];
    const names = Object.keys(imported);
    differing[entry] = names.length === 0 ? "empty" : names.filter((key) => imported[key] !== required[key]);
  }
  console.log(JSON.stringify(differing));
}

main();
