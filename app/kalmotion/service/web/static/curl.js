// The command that sends the same request from a POSIX shell.

import { config } from "./service.js";

const PLAIN = /^[\w@=.,:/+-]+$/;
const quoted = (word) => (PLAIN.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

// curl reads a comma or a semicolon in a name as its own syntax, and a lone dash as its input.
function fileField(name) {
  const path = name === "-" ? "./-" : name;
  return `files=@${/^[\w.+/-]+$/.test(path) ? path : `"${path.replace(/["\\]/g, "\\$&")}"`}`;
}

export function curlCommand({ path, fields, files }) {
  return [
    "curl -sS --fail-with-body",
    ...(config.needs_key ? ['-H "Authorization: Bearer $KALMOTION_KEY"'] : []),
    ...files.map((file) => `-F ${quoted(fileField(file.name))}`),
    ...Object.entries(fields).map(
      ([name, value]) => `${/^\w[\w./+-]*$/.test(value) ? "-F" : "--form-string"} ${quoted(`${name}=${value}`)}`,
    ),
    `-o result.json ${quoted(new URL(path, document.baseURI).href)}`,
  ].join(" \\\n  ");
}
