//! The browser client, which keeps the tiles that a server sends and draws them with WebGL2.
//!
//! One [`Client`] serves a whole page, because a page gets only a few WebGL contexts. The script in `element/` owns
//! sockets, timers and the DOM. It passes input and frames to the client, and takes events and frames from it.
//!
//! Each of these modules uses only those after it:
//!
//! | module    | job                                                                          |
//! | --------- | ---------------------------------------------------------------------------- |
//! | `client`  | Takes the script's calls                                                     |
//! | `plot`    | Keeps one element's spec, camera, figure and layers in step                  |
//! | `layer`   | Opens one layer's streams, and has its picture drawn                         |
//! | `marks`   | Says, for each mark, which tiles it needs and which primitives they become   |
//! | `stream`  | Follows one plot of the protocol, and passes its deltas to a set of tiles    |
//! | `picture` | Keeps finished pixels, and draws what they lack a little in each frame       |
//! | `scene`   | Describes what a picture is of                                               |
//! | `tiles`   | Holds tiles in memory and on the GPU                                         |
//! | `gpu`     | Wraps WebGL: memory, targets, and a program for each draw primitive          |

#![deny(missing_docs)]

mod camera;
mod canvas;
mod client;
mod connection;
mod event;
mod gesture;
mod gpu;
mod layer;
mod marks;
mod picks;
mod picture;
mod plot;
mod rect;
mod scene;
mod stream;
mod tiles;

pub use crate::client::Client;
pub use crate::gpu::SharedCanvas;
