// main.js CLIENT SETTINGS
import { attempt } from "./attempts.js";

const { default: ask } = await import(`./${process.argv[2]}.js`);
console.log(JSON.stringify(await attempt(ask, JSON.parse(process.argv[3]))));
