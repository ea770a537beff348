/* tslint:disable */
/* eslint-disable */

/**
 * All plots of a page, with their connections and the one WebGL context that they share.
 *
 * Connections, plots and seats in sessions are named by numbers that the script chooses. A place in a plot is in CSS
 * pixels from the top left of its element.
 */
export class Client {
    free(): void;
    [Symbol.dispose](): void;
    /**
     * Adds a plot, which paints `canvas` once it has a spec and a size.
     */
    addPlot(plot: number, connection: number, canvas: HTMLCanvasElement): void;
    /**
     * Completes a copy of a plot's canvas with the text that the script shows over it.
     */
    annotate(plot: number, copy: HTMLCanvasElement): void;
    /**
     * The predicate, as JSON, for a brush between two heights on an axis of parallel coordinates.
     */
    brush(plot: number, axis: number, from: number, to: number): string | undefined;
    /**
     * Abandons the drag that is under way.
     */
    cancel(plot: number): void;
    /**
     * Greets the server on a socket that has just opened.
     */
    connected(connection: number): void;
    /**
     * Drops all that was on the GPU. The tiles stay in memory.
     */
    contextLost(): void;
    /**
     * Sets up the context again, and refills it from the held tiles.
     */
    contextRestored(): void;
    /**
     * Notes that a socket has closed. Its plots keep their tiles, and offer them when it is open again.
     */
    disconnected(connection: number): void;
    /**
     * Moves an axis of parallel coordinates, or without an `x` lets go of it.
     */
    dragAxis(plot: number, axis: number, x?: number | null): void;
    /**
     * Moves a pointer that has been pressed.
     */
    drag(plot: number, pointer: number, x: number, y: number): void;
    /**
     * Sends a JSON Merge Patch for the plot that a session knows by this name. `gesture` marks a move by hand.
     */
    edit(connection: number, seat: number, serial: number, plot: string, patch: string, gesture: boolean): void;
    /**
     * What has changed since the last call, as JSON: a list of `[plot, events]`.
     */
    events(): string;
    /**
     * Does one animation frame's drawing, and queues new requests and views. Returns whether another frame is needed.
     */
    frame(now: number): boolean;
    /**
     * Whether some JSON is a valid spec.
     */
    isValid(spec: string): boolean;
    /**
     * Whether the last frame did nothing because the GPU was still busy, so that the next is due as soon as it is not.
     */
    isWaitingForGpu(): boolean;
    /**
     * Follows a session, under a name that its other members see.
     */
    join(connection: number, seat: number, session: string, user: string): void;
    /**
     * Moves the view for a key of the keyboard, and returns whether the key means anything.
     */
    key(plot: number, key: string): boolean;
    /**
     * Stops following a session.
     */
    leave(connection: number, seat: number): void;
    /**
     * The place of a position in scale space, if that is in view.
     */
    locate(plot: number, x: number, y: number): Float64Array | undefined;
    /**
     * Makes a client. `canvas` has the WebGL context, and is never shown.
     */
    constructor(canvas: HTMLCanvasElement | OffscreenCanvas);
    /**
     * Takes the next frame that should be sent on a socket.
     */
    outgoing(connection: number): Uint8Array | undefined;
    /**
     * The SVG path data of a picked line, given the number that came with its row.
     */
    path(plot: number, number: number): string | undefined;
    /**
     * Asks for the row at a place. Returns the serial of the `picked` event to come, or nothing if there can be no
     * row.
     */
    pick(plot: number, x: number, y: number): number | undefined;
    /**
     * Asks the server for a sign of life.
     */
    ping(connection: number): void;
    /**
     * Points at a place in a plot, which the session knows by `name`. Outside the plot area, it points at nothing.
     */
    point(connection: number, seat: number, plot: number, name: string, x: number, y: number): void;
    /**
     * Begins a drag. `tool` is `pan`, `zoom`, `select` or `lasso`.
     */
    press(plot: number, pointer: number, x: number, y: number, tool: string): void;
    /**
     * Takes a frame from a socket. Returns a connection event as JSON if the frame has one, and throws if the
     * connection cannot go on.
     */
    receive(connection: number, frame: Uint8Array | number[]): string | undefined;
    /**
     * Ends a pointer's drag, and returns whether it was a click.
     */
    release(plot: number, pointer: number): boolean;
    /**
     * Removes a plot, and closes its streams.
     */
    removePlot(plot: number): void;
    /**
     * Lets refused plots ask again, and returns whether there were any.
     */
    retry(): boolean;
    /**
     * Gives a plot a spec as JSON. The plot `is_linked` if its filter has the selections of other plots.
     */
    setSpec(plot: number, json: string, is_linked: boolean): void;
    /**
     * Gives a plot its size in device pixels, the number of those per CSS pixel, and its reader's choice of theme.
     */
    setSurface(plot: number, width: number, height: number, ratio: number, prefers_dark: boolean): void;
    /**
     * The count of pictures at which all that a plot has received so far will be on its canvas.
     */
    settle(plot: number): number;
    /**
     * A plot's counts of rows, primitives and bytes, as JSON.
     */
    stats(plot: number): string | undefined;
    /**
     * The outlines and sizes of a plot's tiles in view, as JSON.
     */
    tiles(plot: number): string | undefined;
    /**
     * The entry of the legend at a place, as JSON.
     */
    toggleAt(plot: number, x: number, y: number): string | undefined;
    /**
     * Zooms about a place by a wheel's travel in pixels, and returns whether there is a view to move.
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
    readonly client_dragAxis: (a: number, b: number, c: number, d: number, e: number) => void;
    readonly client_edit: (a: number, b: number, c: number, d: number, e: number, f: number, g: number, h: number, i: number) => void;
    readonly client_events: (a: number) => [number, number, number, number];
    readonly client_frame: (a: number, b: number) => number;
    readonly client_isValid: (a: number, b: number, c: number) => number;
    readonly client_isWaitingForGpu: (a: number) => number;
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
