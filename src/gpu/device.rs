//! An open device whose failures come back as errors.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use bytemuck::Pod;
use rustc_hash::FxHashMap;
use wgpu::{BufferUsages, ErrorFilter};

#[cfg(feature = "internals")]
use super::faults::Fault;
use super::kernel::{Kernel, Workgroups};
use super::meter::Usage;
use super::queue::Queue;
use super::{Adapter, Cause};
use crate::error::{Error, Result, brief};

/// The size of a new buffer, which is enough for one element of any of our arrays.
const FIRST_BUFFER_BYTES: usize = 256;
/// The storage buffers that one of our kernels binds, at most.
const STORAGE_BUFFERS: u32 = 8;
/// The most bytes that a buffer is given on any adapter, since shaders address bytes in 32 bits.
const MAX_BUFFER_BYTES: u64 = 1 << 31;
/// What a readback may add to the contents of a whole buffer: its receipts and its timestamps.
const READBACK_EXTRA_BYTES: u64 = 1 << 16;

/// A device that needs no optional feature, so every adapter runs the same shaders. Only the size
/// of its buffers is the adapter's own.
#[derive(Clone)]
pub struct Device {
    device: wgpu::Device,
    queue: Arc<Mutex<Queue>>,
    /// The first failure that the device reported. Nothing that it does afterwards is trusted.
    fault: Arc<OnceLock<Cause>>,
    /// The pipelines that have been compiled, by their source.
    pipelines: Arc<Mutex<FxHashMap<String, wgpu::ComputePipeline>>>,
}

fn failure(cause: &str) -> Error {
    Error::Gpu(format!("the GPU failed: {cause}"))
}

impl Device {
    /// Opens an adapter, with buffers as large as it allows.
    pub fn open(adapter: &Adapter) -> Result<Self> {
        Self::with_binding_limit(adapter, MAX_BUFFER_BYTES)
    }

    /// Opens an adapter so that its kernels are timed, if it can do that.
    pub fn timed(adapter: &Adapter) -> Result<Self> {
        let timestamps = adapter.handle.features() & wgpu::Features::TIMESTAMP_QUERY;
        Self::request(adapter, MAX_BUFFER_BYTES, timestamps)
    }

    /// Opens an adapter with at most this limit on the size of a storage buffer. A lower limit
    /// makes small grids take the path of large ones.
    pub fn with_binding_limit(adapter: &Adapter, bytes: u64) -> Result<Self> {
        Self::request(adapter, bytes, wgpu::Features::empty())
    }

    fn request(adapter: &Adapter, most_bytes: u64, features: wgpu::Features) -> Result<Self> {
        let descriptor = wgpu::DeviceDescriptor {
            label: Some("morula"),
            required_limits: limits(&adapter.handle.limits(), most_bytes),
            required_features: features,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.handle.request_device(&descriptor))
            .map_err(|cause| Error::Gpu(format!("cannot open {}: {cause}", adapter.name())))?;
        let fault = Arc::new(OnceLock::new());
        let on_loss = Arc::clone(&fault);
        let on_error = Arc::clone(&fault);
        device.set_device_lost_callback(move |reason, message| {
            on_loss.get_or_init(|| format!("the device was lost ({reason:?}) {message}"));
        });
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            on_error.get_or_init(|| describe(&error));
        }));
        Ok(Self {
            queue: Arc::new(Queue::new(&device, queue).into()),
            device,
            fault,
            pipelines: Arc::default(),
        })
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Uses the queue, unless that has failed before: the buffers may then hold anything.
    fn transfer<T>(&self, work: impl FnOnce(&mut Queue) -> Result<T, Cause>) -> Result<T> {
        let mut queue = self.queue();
        let outcome = queue.failure.clone().map_or_else(|| work(&mut queue), Err);
        outcome.map_err(|cause| failure(queue.failure.insert(cause)))
    }

    /// What the device has done since it was opened.
    pub fn usage(&self) -> Usage {
        self.queue().meter.usage
    }

    /// Destroys the device, which wgpu reports as a loss.
    #[cfg(feature = "internals")]
    pub fn destroy(&self) {
        self.device.destroy();
    }

    /// Makes one submit fail, after so many more that succeed.
    #[cfg(feature = "internals")]
    pub fn inject(&self, fault: Fault, after_submits: u64) {
        let mut queue = self.queue();
        queue.injected = Some((fault, queue.meter.usage.submits + after_submits));
    }

    /// The most bytes that a storage buffer may hold.
    pub fn binding_limit(&self) -> usize {
        self.device.limits().max_storage_buffer_binding_size as usize
    }

    /// Runs `work`, and reports whatever the device has objected to, then or before.
    pub fn checked<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        if let Some(fault) = self.fault.get() {
            return Err(failure(fault));
        }
        let filters = [
            ErrorFilter::Internal,
            ErrorFilter::Validation,
            ErrorFilter::OutOfMemory,
        ];
        let scopes = filters.map(|filter| self.device.push_error_scope(filter));
        let outcome = work();
        // A scope that is dropped loses its error. A lack of memory is popped first, since it causes
        // the other errors.
        for scope in scopes.into_iter().rev() {
            if let Some(error) = pollster::block_on(scope.pop()) {
                self.fault.get_or_init(|| describe(&error));
            }
        }
        self.fault
            .get()
            .map_or(outcome, |fault| Err(failure(fault)))
    }

    /// A compute shader from WGSL, which is compiled once for the device. `label` names it in the
    /// driver's messages.
    pub fn kernel(&self, label: &str, source: &str) -> Kernel {
        let mut pipelines = self
            .pipelines
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let pipeline = pipelines.entry(source.into()).or_insert_with(|| {
            self.queue().meter.usage.new_objects += 1;
            super::kernel::compile(&self.device, label, source)
        });
        Kernel::new(pipeline.clone())
    }

    /// Gives a kernel a buffer for each binding that it uses. That costs nothing if it has those
    /// buffers already.
    pub fn bind(&self, kernel: &mut Kernel, buffers: &[(u32, &wgpu::Buffer)]) {
        if kernel.bind(&self.device, buffers) {
            self.queue().meter.usage.new_objects += 1;
        }
    }

    fn buffer(&self, bytes: usize, usage: BufferUsages) -> wgpu::Buffer {
        self.queue().buffer(bytes, usage | BufferUsages::COPY_DST)
    }

    /// A uniform buffer that holds one `T`.
    pub fn uniform<T: Pod>(&self) -> wgpu::Buffer {
        self.buffer(size_of::<T>(), BufferUsages::UNIFORM)
    }

    /// A small storage buffer, which [`Self::reserve`] can enlarge.
    pub fn storage(&self) -> wgpu::Buffer {
        self.buffer(
            FIRST_BUFFER_BYTES,
            BufferUsages::STORAGE | BufferUsages::COPY_SRC,
        )
    }

    /// A small storage buffer that can also say how many workgroups a dispatch has.
    pub fn storage_with_workgroups(&self) -> wgpu::Buffer {
        self.buffer(
            FIRST_BUFFER_BYTES,
            BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::INDIRECT,
        )
    }

    /// Fails if no buffer can hold so many bytes. `contents` names them for the error.
    pub fn require_room(&self, bytes: usize, contents: &str) -> Result<()> {
        let limit = self.binding_limit();
        if bytes <= limit {
            return Ok(());
        }
        let [needed, limit] = [bytes, limit].map(|bytes| brief(bytes as f64 / 1e6));
        Err(Error::Gpu(format!(
            "{contents} need {needed} MB, and a buffer of this GPU holds {limit} MB"
        )))
    }

    /// Replaces a buffer that is too small, losing its contents. It fails as
    /// [`Self::require_room`] does.
    pub fn reserve(&self, buffer: &mut wgpu::Buffer, bytes: usize, contents: &str) -> Result<()> {
        self.require_room(bytes, contents)?;
        if bytes as u64 > buffer.size() {
            let roomy = bytes.next_power_of_two().min(self.binding_limit());
            *buffer = self.buffer(roomy, buffer.usage());
        }
        Ok(())
    }

    /// Puts `values` at the start of a buffer, which is first enlarged if need be, as by
    /// [`Self::reserve`].
    pub fn upload<T: Pod>(
        &self,
        buffer: &mut wgpu::Buffer,
        values: &[T],
        contents: &str,
    ) -> Result<()> {
        self.reserve(buffer, size_of_val(values), contents)?;
        self.write(buffer, 0, values);
        Ok(())
    }

    /// Overwrites the elements from `first` on, before the next submit. The buffer must have room.
    pub fn write<T: Pod>(&self, buffer: &wgpu::Buffer, first: usize, values: &[T]) {
        let bytes = bytemuck::cast_slice(values);
        self.queue().write(buffer, first * size_of::<T>(), bytes);
    }

    /// Starts a list of commands.
    pub fn encoder(&self) -> wgpu::CommandEncoder {
        self.device.create_command_encoder(&Default::default())
    }

    /// Records the zeroing of these `words` of a buffer.
    pub fn clear(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        buffer: &wgpu::Buffer,
        words: Range<usize>,
    ) {
        let bytes = 4 * words.len() as u64;
        encoder.clear_buffer(buffer, 4 * words.start as u64, Some(bytes));
        self.queue().meter.usage.cleared_bytes += bytes;
    }

    /// Records dispatches of kernels that are bound, each with its workgroups. Each sees
    /// what those before it wrote.
    pub fn run<'a>(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        dispatches: impl IntoIterator<Item = (&'a Kernel, impl Into<Workgroups>)>,
    ) {
        let meter = &mut self.queue().meter;
        let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor {
            label: None,
            timestamp_writes: meter.pass(),
        });
        for (kernel, workgroups) in dispatches {
            kernel.dispatch(&mut pass, workgroups.into());
            meter.usage.dispatches += 1;
        }
    }

    /// Hands a list of commands to the device. The next readback fails if they were not carried
    /// out.
    pub fn submit(&self, encoder: wgpu::CommandEncoder) -> Result<()> {
        self.transfer(|queue| queue.submit(encoder))
    }

    /// Submits the work, waits for it, and returns some words of each of these buffers.
    pub fn read<const N: usize>(
        &self,
        encoder: wgpu::CommandEncoder,
        parts: [(&wgpu::Buffer, Range<usize>); N],
    ) -> Result<[Vec<u32>; N]> {
        self.transfer(|queue| queue.read(encoder, parts))
    }
}

/// The limits to ask of an adapter that offers these: the least that any adapter has, but for
/// buffers, which may hold up to `most_bytes`.
fn limits(offered: &wgpu::Limits, most_bytes: u64) -> wgpu::Limits {
    let binding = offered
        .max_storage_buffer_binding_size
        .min(offered.max_buffer_size.saturating_sub(READBACK_EXTRA_BYTES))
        .min(most_bytes);
    wgpu::Limits {
        max_storage_buffer_binding_size: binding - binding % FIRST_BUFFER_BYTES as u64,
        max_buffer_size: offered.max_buffer_size,
        max_storage_buffers_per_shader_stage: STORAGE_BUFFERS,
        ..wgpu::Limits::downlevel_defaults()
    }
}

/// A device's error in one line, which is all that `run.json` keeps.
fn describe(error: &wgpu::Error) -> Cause {
    match error {
        wgpu::Error::OutOfMemory { .. } => super::OUT_OF_MEMORY.into(),
        _ => Vec::from_iter(error.to_string().split_whitespace()).join(" "),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buffers_are_as_large_as_the_adapter_allows() {
        let binding = |offered_binding: u64, offered_buffer: u64| {
            let offered = wgpu::Limits {
                max_storage_buffer_binding_size: offered_binding,
                max_buffer_size: offered_buffer,
                ..wgpu::Limits::default()
            };
            let asked = limits(&offered, MAX_BUFFER_BYTES);
            assert!(asked.check_limits(&offered));
            asked.max_storage_buffer_binding_size
        };
        assert_eq!(binding(1 << 27, 1 << 31), 1 << 27);
        assert_eq!(binding(u32::MAX.into(), 1 << 40), 1 << 31);
        assert_eq!(binding((1 << 31) - 1, 1 << 40), (1 << 31) - 256);
        // A whole buffer must fit the one that it is read back through.
        assert_eq!(binding(1 << 30, 1 << 30), (1 << 30) - READBACK_EXTRA_BYTES);
    }
}
