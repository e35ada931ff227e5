// Talking to the service. A request is {path, fields, files}, or {path} for a GET.

const KEY = "kalmotion-key";
export const config = await (await fetch("page/config")).json();

export class Problem extends Error {
  constructor({ code, detail }) {
    super(detail);
    this.code = code;
  }
}

let asking = null;

function askForKey(refusal) {
  const dialog = document.getElementById("key");
  asking ??= new Promise((resolve, reject) => {
    const input = dialog.querySelector("input");
    dialog.querySelector(".error").textContent = refusal;
    dialog.returnValue = input.value = "";
    dialog.onclose = () => {
      asking = null;
      if (dialog.returnValue) resolve(sessionStorage.setItem(KEY, input.value.trim()));
      else reject(new Problem({ code: "unauthorized", detail: "This service needs a key. Try again, and give one." }));
    };
    dialog.showModal();
  });
  return asking;
}

export async function call(path, { headers, ...init } = {}) {
  if (config.needs_key && !sessionStorage.getItem(KEY)) await askForKey("");
  for (;;) {
    const key = sessionStorage.getItem(KEY);
    const response = await fetch(path, { ...init, headers: { ...headers, ...(key && { Authorization: `Bearer ${key}` }) } })
      .catch(unanswered);
    if (response.ok) return response;
    const detail = `The service answered ${response.status} ${response.statusText}. Try again, or tell its operator.`;
    const problem = new Problem({ detail, ...(await response.json().catch(() => ({}))) });
    if (response.status !== 401) throw problem;
    config.needs_key = true;
    if (sessionStorage.getItem(KEY) === key) await askForKey(key ? "The service does not know that key." : "");
  }
}

function unanswered(error) {
  if (error.name === "AbortError") throw error;
  const detail = "The service did not answer. Check that it runs, and choose again any file that has changed on disk.";
  throw new Problem({ code: "unanswered", detail });
}

export const get = async (path) => (await call(path)).json();
export const send = (method, path, value, headers) =>
  call(path, { method, body: JSON.stringify(value), headers: { ...headers, "Content-Type": "application/json" } });

export async function example(name) {
  const { options, files } = await get(`page/examples/${name}`);
  const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return { options, files: Object.entries(files).map(([name, text]) => new File([bytes(text)], name)) };
}

// The answer as {name, blob}. As a job, it reports progress and stops when `signal` does.
// With `keep`, which needs a job store, the answer is the job as {id, remove}, and it stays until the page is left.
export async function compute({ path, fields, files, keep }, signal, report) {
  if (!files) return asFile(await call(path, { signal }));
  const body = formOf({ fields, files });
  if (!config.has_jobs) return asFile(await call(path, { method: "POST", body, signal }));

  // The upload is not aborted: a job that was accepted all the same would run on with no one to stop it.
  let job = await (await call(path, { method: "POST", body, headers: { Prefer: "respond-async" } })).json();
  const place = `v1/jobs/${job.id}`;
  const remove = () => {
    removeEventListener("pagehide", remove);
    return call(place, { method: "DELETE", keepalive: true }).catch(() => {});
  };
  addEventListener("pagehide", remove);
  let kept = false;
  try {
    for (let pause = 50; !job.finished; pause = Math.min(1.3 * pause, 500)) {
      signal.throwIfAborted();
      report(job);
      await new Promise((resume) => setTimeout(resume, pause));
      job = await get(place);
    }
    if (job.error) throw new Problem(job.error);
    signal.throwIfAborted();
    kept = keep;
    return keep ? { id: job.id, remove } : await asFile(await call(`${place}/result`, { signal }));
  } finally {
    if (!kept) await remove();
  }
}

export function formOf({ fields, files }) {
  if (files.reduce((bytes, file) => bytes + file.size, 0) > config.upload.most_bytes) {
    throw new Problem({ code: "limit_exceeded", detail: config.upload.refusal });
  }
  const body = new FormData();
  for (const [name, value] of Object.entries(fields)) body.append(name, value);
  for (const file of files) body.append("files", file);
  return body;
}

async function asFile(response) {
  const name = /filename="(.+)"/.exec(response.headers.get("Content-Disposition"))?.[1] ?? "result.json";
  return { name, blob: await response.blob() };
}

export const withFields = (request, fields) => ({ ...request, fields: { ...request.fields, ...fields } });
