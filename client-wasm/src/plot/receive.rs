//! What the server's messages do to a plot.

use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::message::{PlotId, ServerMessage, Subject};

use super::Plot;
use crate::gpu::Gpu;
use crate::layer::Response;
use crate::picks::StreamPick;
use crate::stream::Received;

impl Plot {
    /// Takes a message for one of the plot's streams.
    pub(crate) fn receive(&mut self, stream: PlotId, received: Received, gpu: Option<&Gpu>) -> Result<(), DeltaError> {
        let Some(index) = self.layers.iter().position(|layer| layer.has_stream(stream)) else { return Ok(()) };
        self.bytes_received += received.frame_bytes as u64;
        match received.message {
            ServerMessage::Traced { trace, .. } => self.picks.keep_trace(stream, trace),
            ServerMessage::Picked { serial, hit, .. } => self.answer_pick(StreamPick { stream, serial }, index, hit),
            ServerMessage::Error { subject: Subject::Pick(_, serial), message } => {
                self.picks.answer(StreamPick { stream, serial }, Err(message));
            }
            ServerMessage::Error { subject: Subject::View(..), message } => self.draw_error = Some(message),
            _ => {
                let layer = &mut self.layers[index];
                let viewport = self.figure.as_ref().map(|figure| &figure.layers[index].viewport);
                let response = layer.receive(stream, received, viewport, gpu)?;
                // The server may have ended the stream.
                self.progress.is_complete &= layer.has_stream(stream);
                match response {
                    Response::Nothing => {}
                    Response::Repaint => self.paint_soon(),
                    Response::Rearrange => self.arrange(),
                    Response::Blank => self.blank(),
                }
            }
        }
        Ok(())
    }
}
