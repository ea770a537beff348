/* tslint:disable */
/* eslint-disable */

export class Client {
    free(): void;
    [Symbol.dispose](): void;
    addPlot(plot: number, link: number, canvas: HTMLCanvasElement): void;
    /**
     * Completes a copy of a plot's canvas with the text that the script shows over it.
     */
    annotate(plot: number, copy: HTMLCanvasElement): void;
    /**
     * The predicate for a brush on such an axis, as JSON.
     */
    brush(plot: number, axis: number, from: number, to: number): string | undefined;
    cancel(plot: number): void;
    connected(link: number): void;
    contextLost(): void;
    contextRestored(): void;
    disconnected(link: number): void;
    drag(plot: number, pointer: number, x: number, y: number): void;
    edit(link: number, seat: number, serial: number, plot: string, patch: string, gesture: boolean): void;
    /**
     * What has changed since the last call, as JSON: a list of `[plot, events]`.
     */
    events(): string;
    /**
     * Draws one block and sends new views. Returns whether another frame is needed.
     */
    frame(now: number): boolean;
    /**
     * Moves an axis of parallel coordinates, or without an `x` lets go of it.
     */
    hold(plot: number, axis: number, x?: number | null): void;
    isValid(spec: string): boolean;
    join(link: number, seat: number, session: string, user: string): void;
    /**
     * Returns whether the key means anything.
     */
    key(plot: number, key: string): boolean;
    leave(link: number, seat: number): void;
    /**
     * Where a point of scale space is in the element, if it is in view.
     */
    locate(plot: number, x: number, y: number): Float64Array | undefined;
    /**
     * `canvas` gets the GL context. It is never shown.
     */
    constructor(canvas: HTMLCanvasElement);
    /**
     * The next frame to send.
     */
    outgoing(link: number): Uint8Array | undefined;
    /**
     * The SVG path data of a picked line, by the number in its mark.
     */
    path(plot: number, number: number): string | undefined;
    /**
     * Returns the serial of the `picked` event to come, or nothing if there can be no mark there.
     */
    pick(plot: number, x: number, y: number): number | undefined;
    ping(link: number): void;
    /**
     * Points at a place in a plot, which the session knows by `name`. Outside it, points at nothing.
     */
    point(link: number, seat: number, plot: number, name: string, x: number, y: number): void;
    press(plot: number, pointer: number, x: number, y: number, tool: string): void;
    /**
     * Returns a link event as JSON, if the frame has one. Throws if the connection cannot go on.
     */
    receive(link: number, frame: Uint8Array | number[]): string | undefined;
    /**
     * Returns whether it was a click.
     */
    release(plot: number, pointer: number): boolean;
    removePlot(plot: number): void;
    /**
     * Lets refused plots ask again. Returns whether there were any.
     */
    retry(): boolean;
    /**
     * It `is_linked` if its filter has the selections of other plots.
     */
    setSpec(plot: number, json: string, is_linked: boolean): void;
    /**
     * The size is in device pixels.
     */
    setSurface(plot: number, width: number, height: number, ratio: number, prefers_dark: boolean): void;
    /**
     * The count of pictures at which all that a plot has received so far will be on screen.
     */
    settle(plot: number): number;
    /**
     * As JSON.
     */
    stats(plot: number): string | undefined;
    /**
     * As JSON.
     */
    tiles(plot: number): string | undefined;
    /**
     * The entry of the key at a place, as JSON.
     */
    toggleAt(plot: number, x: number, y: number): string | undefined;
    /**
     * Returns whether there is a view to move.
     */
    wheel(plot: number, x: number, y: number, pixels: number, only_x: boolean, only_y: boolean): boolean;
}

export type InitInput = RequestInfo | URL | Response | BufferSource | WebAssembly.Module;

export interface InitOutput {
    readonly memory: WebAssembly.Memory;
    readonly __wbg_client_free: (a: number, b: number) => void;
    readonly client_addPlot: (a: number, b: number, c: number, d: any) => [number, number];
    readonly client_annotate: (a: number, b: number, c: any) => [number, number];
    readonly client_brush: (a: number, b: number, c: number, d: number, e: number) => [number, number];
    readonly client_cancel: (a: number, b: number) => void;
    readonly client_connected: (a: number, b: number) => void;
    readonly client_contextLost: (a: number) => void;
    readonly client_contextRestored: (a: number) => void;
    readonly client_disconnected: (a: number, b: number) => void;
    readonly client_drag: (a: number, b: number, c: number, d: number, e: number) => void;
    readonly client_edit: (a: number, b: number, c: number, d: number, e: number, f: number, g: number, h: number, i: number) => void;
    readonly client_events: (a: number) => [number, number, number, number];
    readonly client_frame: (a: number, b: number) => number;
    readonly client_hold: (a: number, b: number, c: number, d: number, e: number) => void;
    readonly client_isValid: (a: number, b: number, c: number) => number;
    readonly client_join: (a: number, b: number, c: number, d: number, e: number, f: number, g: number) => void;
    readonly client_key: (a: number, b: number, c: number, d: number) => number;
    readonly client_leave: (a: number, b: number, c: number) => void;
    readonly client_locate: (a: number, b: number, c: number, d: number) => [number, number];
    readonly client_new: (a: any) => number;
    readonly client_outgoing: (a: number, b: number) => [number, number];
    readonly client_path: (a: number, b: number, c: number) => [number, number, number, number];
    readonly client_pick: (a: number, b: number, c: number, d: number) => number;
    readonly client_ping: (a: number, b: number) => void;
    readonly client_point: (a: number, b: number, c: number, d: number, e: number, f: number, g: number, h: number) => void;
    readonly client_press: (a: number, b: number, c: number, d: number, e: number, f: number, g: number) => void;
    readonly client_receive: (a: number, b: number, c: number, d: number) => [number, number, number, number];
    readonly client_release: (a: number, b: number, c: number) => number;
    readonly client_removePlot: (a: number, b: number) => void;
    readonly client_retry: (a: number) => number;
    readonly client_setSpec: (a: number, b: number, c: number, d: number, e: number) => void;
    readonly client_setSurface: (a: number, b: number, c: number, d: number, e: number, f: number) => void;
    readonly client_settle: (a: number, b: number) => number;
    readonly client_stats: (a: number, b: number) => [number, number];
    readonly client_tiles: (a: number, b: number) => [number, number];
    readonly client_toggleAt: (a: number, b: number, c: number, d: number) => [number, number];
    readonly client_wheel: (a: number, b: number, c: number, d: number, e: number, f: number, g: number) => number;
    readonly __wbindgen_malloc: (a: number, b: number) => number;
    readonly __wbindgen_realloc: (a: number, b: number, c: number, d: number) => number;
    readonly __wbindgen_free: (a: number, b: number, c: number) => void;
    readonly __externref_table_alloc: () => number;
    readonly __wbindgen_externrefs: WebAssembly.Table;
    readonly __wbindgen_exn_store: (a: number) => void;
    readonly __externref_table_dealloc: (a: number) => void;
    readonly __wbindgen_start: () => void;
}

export type SyncInitInput = BufferSource | WebAssembly.Module;

/**
 * Instantiates the given `module`, which can either be bytes or
 * a precompiled `WebAssembly.Module`.
 *
 * @param {{ module: SyncInitInput }} module - Passing `SyncInitInput` directly is deprecated.
 *
 * @returns {InitOutput}
 */
export function initSync(module: { module: SyncInitInput } | SyncInitInput): InitOutput;

/**
 * If `module_or_path` is {RequestInfo} or {URL}, makes a request and
 * for everything else, calls `WebAssembly.instantiate` directly.
 *
 * @param {{ module_or_path: InitInput | Promise<InitInput> }} module_or_path - Passing `InitInput` directly is deprecated.
 *
 * @returns {Promise<InitOutput>}
 */
export default function __wbg_init (module_or_path?: { module_or_path: InitInput | Promise<InitInput> } | InitInput | Promise<InitInput>): Promise<InitOutput>;
