// The style sheet of the element's shadow DOM.

const STYLE = `
:host { display: block; position: relative; height: 400px; contain: layout; break-inside: avoid; }
:host([hidden]), [hidden] { display: none !important; }
/* Of what the page hands down, only these two say something about the plot as a whole. */
.plot { all: initial; direction: ltr; visibility: inherit; pointer-events: inherit; }
.plot {
  --text: #1f232a; --quiet: #606874; --panel: #ffffff; --line: #1f232a24; --accent: #2f5ec7; --bad: #b3261e;
  position: absolute; inset: 0; overflow: hidden; border-radius: inherit;
  font: 12px/1.45 system-ui, sans-serif; color: var(--text); -webkit-user-select: none; user-select: none;
}
.dark { --text: #e6e9ef; --quiet: #969fae; --panel: #1c212b; --line: #e6e9ef2b; --accent: #7dbeff; --bad: #ffb4ab; }
.plot > * { position: absolute; box-sizing: border-box; pointer-events: none; }
.plot > canvas { width: 100%; height: 100%; pointer-events: inherit; touch-action: none; cursor: crosshair; }
:host([gestures="cooperative"]) .plot:not(:has([aria-pressed="true"], .strip)) > canvas { touch-action: pan-x pan-y; }
.corner { left: 0; top: 0; }
.corner.right { left: 100%; }
.corner.bottom { top: 100%; }
canvas:active { cursor: grabbing; }
.plot:has([aria-pressed="true"]) canvas:active { cursor: crosshair; }
.plot > canvas:is(.toggling, .linking) { cursor: pointer; }
canvas:focus { outline: none; }
canvas:focus-visible { outline: 1px solid var(--line); outline-offset: -1px; }
.box { border: 1px solid var(--accent); background: color-mix(in srgb, var(--accent) 12%, transparent); }
.lasso { inset: 0; width: 100%; height: 100%; stroke: var(--accent); fill: color-mix(in srgb, var(--accent) 12%, transparent); fill-rule: evenodd; }
.tiles > * { position: absolute; box-sizing: border-box; overflow: hidden; border: solid #e8590c99; border-width: 1px 0 0 1px; white-space: nowrap; }
.tiles span { display: inline-block; padding: 0 4px; background: #c2410c; color: #fff; font-size: 10px; vertical-align: top; }
.ring { border: 1.5px solid var(--text); border-radius: 50%; box-shadow: 0 0 0 1.5px var(--panel); translate: -50% -50%; }
.highlight { scale: 1 -1; fill: none; stroke-linecap: round; stroke-linejoin: round; }
.cursors, .axes > svg { inset: 0; width: 100%; height: 100%; }
.plot > .axes { display: contents; pointer-events: inherit; }
.axes > * { position: absolute; pointer-events: none; }
.axes text { dominant-baseline: central; paint-order: stroke; stroke-width: 3px; stroke-linejoin: round; white-space: pre; }
.axes > :is(.strip, .grip) { position: absolute; padding: 0; border-radius: 4px; pointer-events: inherit; touch-action: none; }
.strip { cursor: ns-resize; }
.axes > .grip { cursor: ew-resize; }
.axes > :is(.strip, .grip):hover { background: color-mix(in srgb, var(--text) 9%, transparent); }
.ghost { background: var(--accent); }
.plot:has(.strip) > canvas { touch-action: auto; }
.plot:has(.strip) :is(.planar, .hint) { display: none; }
.plot:has(.strip) .selection { top: auto; bottom: 0; padding-block: 0; border: 0; box-shadow: none; }
.cursor { position: absolute; color: #fff; font-size: 11px; white-space: pre; }
.cursor::before { content: ""; position: absolute; width: 12px; height: 15px; background: var(--ink);
  clip-path: polygon(0 0, 100% 66%, 45% 70%, 12% 100%); }
.cursor > span { position: absolute; left: 11px; top: 13px; padding: 1px 6px; border-radius: 8px; background: var(--ink); }
.tooltip, .error, .hint { background: var(--panel); border: 1px solid var(--line); border-radius: 6px; }
.tooltip {
  display: grid; gap: 1px 12px; width: max-content; inset: auto; margin: 0; color: inherit;
  padding: 7px 10px; box-shadow: 0 4px 14px #0002; font-variant-numeric: tabular-nums;
}
.tooltip > * { max-width: min(260px, 50vw); white-space: pre-wrap; overflow-wrap: anywhere; }
.tooltip > :nth-child(odd) { max-width: min(160px, 35vw); color: var(--quiet); }
.tooltip > .beside:nth-child(odd) { margin-left: 14px; }
.tooltip > footer:last-child { grid-column: 1 / -1; max-width: 85vw; margin-top: 4px; padding-top: 4px; border-top: 1px solid var(--line); }
.hint { left: 50%; bottom: 56px; translate: -50%; padding: 4px 10px; color: var(--quiet); white-space: nowrap; }
.error { left: 50%; top: 50%; translate: -50% -50%; width: max-content; max-width: min(460px, 92%); padding: 10px 14px;
  color: var(--bad); font-size: 13px; overflow-wrap: anywhere; -webkit-user-select: text; user-select: text; pointer-events: inherit; }
.error > pre { margin: 6px 0 0; overflow-x: auto; color: var(--text); }
.status { left: 12px; bottom: 4px; max-width: 70%; color: var(--quiet); font-size: 11px;
  overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.status.connecting, .status.loading { animation: appear 0.2s 0.4s backwards; }
.status.reconnecting { color: var(--bad); }
@keyframes appear { from { opacity: 0; } }
.toolbar, .selection { display: flex; align-items: center; gap: 1px; border-radius: 6px; background: var(--panel); white-space: nowrap; pointer-events: inherit; }
.toolbar { top: max(2px, var(--top) - 28px); right: 18px; max-width: calc(100% - 22px); overflow: hidden; opacity: 0; transition: opacity 0.15s; }
.plot:hover .toolbar, .plot:focus-within .toolbar, .toolbar:has([aria-pressed="true"], [aria-busy]) { opacity: 1; }
.failure { padding: 0 8px; overflow: hidden; text-overflow: ellipsis; color: var(--bad); }
.selection { top: calc(var(--top) + 6px); right: 26px; padding: 2px 2px 2px 10px; border: 1px solid var(--line); box-shadow: 0 2px 8px #0001; }
.selection > span { margin-right: 6px; font-weight: 600; font-variant-numeric: tabular-nums; }
.bare :is(.selection, .hint) { display: none; }
button[aria-busy] { opacity: 0.5; cursor: progress; }
@media (hover: none) { .toolbar { opacity: 1; } }
button { all: unset; padding: 3px 8px; border-radius: 5px; color: var(--quiet); cursor: pointer; }
button:hover, button:focus-visible, button[aria-pressed="true"] { background: var(--line); color: var(--text); }
/* A page is laid out anew for paper, with no time to draw the plot again at its new size. */
@media print {
  .plot > canvas { object-fit: contain; object-position: 0 0; }
  .plot > :not(canvas, .axes, .error, .status, .selection), .selection > button { display: none; }
}
`;

export const sheet = new CSSStyleSheet();
sheet.replaceSync(STYLE);
