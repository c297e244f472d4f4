import { job } from "./job.js";

job().then((log) => console.log(JSON.stringify(log)));
