// Python, away from the page's own thread, so that an endless loop can be stopped.
import {loadPyodide} from "./pyodide.mjs";

const here = name => new URL(name, import.meta.url).href;
async function load() {
  const [python, wheels, runner] = await Promise.all([
    loadPyodide({indexURL: here(".")}),
    fetch(here("wheels.json")).then(response => response.json()),
    fetch(here("runner.py")).then(response => response.text()),
  ]);
  const errorCallback = message => { throw new Error(message); };
  await python.loadPackage(wheels.map(here), {messageCallback() {}, errorCallback});
  return python.runPython(`${runner}\nrun`);
}
const loading = load();

onmessage = async ({data}) => {
  try {
    const run = await loading;
    postMessage({state: "running"});
    postMessage(JSON.parse(run(JSON.stringify(data))));
  } catch (error) {
    postMessage({state: "broken", text: String(error)});
  }
};
