// Templates make elements and text nodes, never markup, so any name is safe in them.
import htm from "./vendor/htm.module.js";
import { h } from "./vendor/preact.module.js";

export const html = htm.bind(h);
