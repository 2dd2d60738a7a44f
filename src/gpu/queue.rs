//! What passes between the host and a device: uploads, submits and readbacks.
//!
//! On Metal a submit that fails still signals its fence, and leaves every buffer as it was. So each
//! submit copies its own number into a list of receipts, which comes back with the next results.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use wgpu::{BufferUsages, MapMode};

#[cfg(feature = "internals")]
use super::faults::Fault;
use super::meter::Meter;
use super::{Cause, wait};

/// The most submits between two readbacks.
const MAX_RECEIPTS: usize = 256;
/// The first size of the buffers that uploads and readbacks pass through.
const FIRST_TRANSFER_BYTES: usize = 1 << 16;
/// The most bytes of the buffer that is kept for uploads. Larger ones are rare, and get their own.
const MAX_UPLOAD_BYTES: usize = 1 << 26;

/// An upload that waits for the next submit.
struct Write {
    target: wgpu::Buffer,
    /// The first byte of the target that is overwritten.
    offset: u64,
    /// Where the contents are among the pending bytes.
    contents: Range<usize>,
}

/// A device's queue, with the buffers that all transfers pass through.
pub struct Queue {
    device: wgpu::Device,
    queue: wgpu::Queue,
    /// The counts of what the device has done.
    pub meter: Meter,
    /// Why a submit or a readback failed, if one has.
    pub failure: Option<Cause>,
    writes: Vec<Write>,
    /// The contents of those writes.
    pending_bytes: Vec<u8>,
    /// The buffer for uploads, and whether the device has given it back to the host.
    upload: Option<(wgpu::Buffer, Arc<AtomicBool>)>,
    download: Option<wgpu::Buffer>,
    /// Holds the number of the latest submit.
    ticket: wgpu::Buffer,
    receipts: wgpu::Buffer,
    /// The numbers of the submits since the latest readback.
    unconfirmed: Vec<u32>,
    /// A fault for a test, and the submits after which it strikes.
    #[cfg(feature = "internals")]
    pub injected: Option<(Fault, u64)>,
}

fn new_buffer(device: &wgpu::Device, bytes: usize, usage: BufferUsages) -> wgpu::Buffer {
    device.create_buffer(&wgpu::BufferDescriptor {
        label: None,
        size: bytes as u64,
        usage,
        mapped_at_creation: usage.contains(BufferUsages::MAP_WRITE),
    })
}

/// Asks for the first bytes of a buffer. The flag is set once the host has them.
fn request_map(buffer: &wgpu::Buffer, mode: MapMode, bytes: u64) -> Arc<AtomicBool> {
    let is_mapped = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&is_mapped);
    buffer.map_async(mode, ..bytes, move |outcome| {
        flag.store(outcome.is_ok(), Ordering::Release);
    });
    is_mapped
}

impl Queue {
    /// Takes over the queue of a device that has just been opened.
    pub fn new(device: &wgpu::Device, queue: wgpu::Queue) -> Self {
        let copied = BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        Self {
            device: device.clone(),
            meter: Meter::new(device, &queue),
            queue,
            failure: None,
            writes: Vec::new(),
            pending_bytes: Vec::new(),
            upload: None,
            download: None,
            ticket: new_buffer(device, 4, copied),
            receipts: new_buffer(device, 4 * MAX_RECEIPTS, copied),
            unconfirmed: Vec::new(),
            #[cfg(feature = "internals")]
            injected: Fault::from_environment(),
        }
    }

    /// A new buffer, which is counted.
    pub fn buffer(&mut self, bytes: usize, usage: BufferUsages) -> wgpu::Buffer {
        self.meter.usage.new_objects += 1;
        new_buffer(&self.device, bytes, usage)
    }

    /// A new buffer for transfers of so many bytes, with room for them to grow.
    fn transfer_buffer(&mut self, bytes: usize, usage: BufferUsages) -> wgpu::Buffer {
        let roomy = bytes.next_power_of_two().max(FIRST_TRANSFER_BYTES);
        let limit = self.device.limits().max_buffer_size as usize;
        self.buffer(if roomy <= limit { roomy } else { bytes }, usage)
    }

    /// Overwrites a buffer from the byte `offset` on, before the next submit's commands.
    pub fn write(&mut self, target: &wgpu::Buffer, offset: usize, contents: &[u8]) {
        let start = self.pending_bytes.len();
        self.pending_bytes.extend_from_slice(contents);
        if !contents.is_empty() {
            self.writes.push(Write {
                target: target.clone(),
                offset: offset as u64,
                contents: start..self.pending_bytes.len(),
            });
        }
    }

    /// The buffer that is kept for uploads, unless the device still has it or it may not hold so
    /// many bytes.
    fn take_upload_buffer(&mut self, bytes: usize) -> Option<wgpu::Buffer> {
        let is_busy = |(_, is_mapped): &(_, Arc<AtomicBool>)| !is_mapped.load(Ordering::Acquire);
        if bytes > MAX_UPLOAD_BYTES || self.upload.as_ref().is_some_and(is_busy) {
            return None;
        }
        Some(match self.upload.take() {
            Some((buffer, _)) if buffer.size() >= bytes as u64 => buffer,
            _ => self.transfer_buffer(bytes, BufferUsages::MAP_WRITE | BufferUsages::COPY_SRC),
        })
    }

    /// Submits the pending writes, and then these commands.
    fn send(&mut self, commands: wgpu::CommandEncoder) -> Result<(), Cause> {
        #[cfg(feature = "internals")]
        let commands = match self.injected {
            Some((fault, submits)) if submits == self.meter.usage.submits => {
                fault.strike(&self.device)?
            }
            _ => commands,
        };
        self.meter.usage.submits += 1;
        let writes = std::mem::take(&mut self.writes);
        let bytes = std::mem::take(&mut self.pending_bytes);
        let Some(upload) = self.take_upload_buffer(bytes.len()) else {
            // wgpu makes a buffer for each of these.
            self.meter.usage.new_objects += writes.len() as u64;
            for write in writes {
                let contents = &bytes[write.contents];
                self.queue
                    .write_buffer(&write.target, write.offset, contents);
            }
            self.queue.submit([commands.finish()]);
            return Ok(());
        };
        upload
            .get_mapped_range_mut(..bytes.len() as u64)
            .map_err(|error| error.to_string())?
            .copy_from_slice(&bytes);
        upload.unmap();
        let mut copies = self.device.create_command_encoder(&Default::default());
        for write in writes {
            let start = write.contents.start as u64;
            let length = write.contents.len() as u64;
            copies.copy_buffer_to_buffer(&upload, start, &write.target, write.offset, length);
        }
        self.queue.submit([copies.finish(), commands.finish()]);
        let is_mapped = request_map(&upload, MapMode::Write, upload.size());
        self.upload = Some((upload, is_mapped));
        Ok(())
    }

    /// Records that a submit leaves its receipt. The number is uploaded, so the receipt vouches for
    /// the uploads too.
    fn add_receipt(&mut self, encoder: &mut wgpu::CommandEncoder) {
        let number = (self.meter.usage.submits + 1) as u32;
        let place = 4 * self.unconfirmed.len() as u64;
        self.write(&self.ticket.clone(), 0, bytemuck::bytes_of(&number));
        encoder.copy_buffer_to_buffer(&self.ticket, 0, &self.receipts, place, 4);
        self.unconfirmed.push(number);
    }

    /// Submits commands, and waits for them only if the list of receipts is full.
    pub fn submit(&mut self, mut encoder: wgpu::CommandEncoder) -> Result<(), Cause> {
        if self.unconfirmed.len() + 1 == MAX_RECEIPTS {
            return self.read(encoder, []).map(drop);
        }
        self.add_receipt(&mut encoder);
        self.send(encoder)
    }

    /// Submits commands, waits for them, and returns some words of each of these buffers.
    pub fn read<const N: usize>(
        &mut self,
        mut encoder: wgpu::CommandEncoder,
        parts: [(&wgpu::Buffer, Range<usize>); N],
    ) -> Result<[Vec<u32>; N], Cause> {
        self.add_receipt(&mut encoder);
        let expected = std::mem::take(&mut self.unconfirmed);
        let receipts = self.receipts.clone();
        let timestamps = self.meter.readback(&mut encoder);
        let mut sources = vec![(&receipts, 0..expected.len())];
        sources.extend(parts);
        sources.extend(timestamps.as_ref().map(|(from, words)| (from, 0..*words)));

        let mut results = self.fetch(encoder, &sources)?.into_iter();
        if results.next() != Some(expected) {
            return Err("it dropped some of its work, and reported no error".into());
        }
        let parts = std::array::from_fn(|_| results.next().unwrap_or_default());
        self.meter
            .add_timestamps(&results.next().unwrap_or_default());
        Ok(parts)
    }

    /// Sends commands, followed by copies of these words to the host, and waits for those.
    fn fetch(
        &mut self,
        mut encoder: wgpu::CommandEncoder,
        sources: &[(&wgpu::Buffer, Range<usize>)],
    ) -> Result<Vec<Vec<u32>>, Cause> {
        let bytes: usize = sources.iter().map(|(_, words)| 4 * words.len()).sum();
        let download = match self.download.take() {
            Some(buffer) if buffer.size() >= bytes as u64 => buffer,
            _ => self.transfer_buffer(bytes, BufferUsages::MAP_READ | BufferUsages::COPY_DST),
        };
        let mut places = Vec::new();
        let mut end = 0;
        for (source, words) in sources {
            let first = 4 * words.start as u64;
            let length = 4 * words.len();
            if length > 0 {
                encoder.copy_buffer_to_buffer(source, first, &download, end as u64, length as u64);
            }
            places.push(end..end + length);
            end += length;
        }
        self.send(encoder)?;
        let is_mapped = request_map(&download, MapMode::Read, bytes as u64);
        wait::until_idle(&self.device)?;
        if !is_mapped.load(Ordering::Acquire) {
            return Err("its results could not be read".into());
        }
        let view = download
            .get_mapped_range(..bytes as u64)
            .map_err(|error| error.to_string())?;
        let words = |place| bytemuck::pod_collect_to_vec::<u8, u32>(&view[place]);
        let results = places.into_iter().map(words).collect();
        drop(view);
        download.unmap();
        self.download = Some(download);
        self.meter.usage.read_bytes += bytes as u64;
        Ok(results)
    }
}
