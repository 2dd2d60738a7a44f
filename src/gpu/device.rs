//! An open device whose failures come back as errors.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, mpsc};

use bytemuck::Pod;
use wgpu::{BufferUsages, ErrorFilter};

use super::Adapter;
use super::meter::{Meter, Usage};
use crate::error::{Error, Result};

/// The size of a new buffer, which is enough for one element of any of our arrays.
const FIRST_BUFFER_BYTES: usize = 256;

/// A device with wgpu's default limits that needs no optional feature, so every adapter runs the same shaders.
#[derive(Clone)]
pub struct Device {
    device: wgpu::Device,
    queue: wgpu::Queue,
    /// The first failure that was reported outside any error scope.
    fault: Arc<OnceLock<String>>,
    meter: Arc<Mutex<Meter>>,
}

/// A compute shader, whose entry point is `main`.
pub struct Kernel(wgpu::ComputePipeline);

/// A kernel with its buffers, which can be dispatched again and again.
pub struct Job<'a> {
    kernel: &'a Kernel,
    group: wgpu::BindGroup,
    workgroups: [usize; 2],
}

fn failure(cause: impl std::fmt::Display) -> Error {
    Error::Gpu(format!("the GPU failed: {cause}"))
}

impl Device {
    /// Opens an adapter with wgpu's default limits.
    pub fn open(adapter: &Adapter) -> Result<Self> {
        Self::with_binding_limit(
            adapter,
            wgpu::Limits::default().max_storage_buffer_binding_size,
        )
    }

    /// Opens an adapter so that its kernels are timed, if it can do that.
    pub fn timed(adapter: &Adapter) -> Result<Self> {
        Self::request(
            adapter,
            wgpu::Limits::default(),
            adapter.handle.features() & wgpu::Features::TIMESTAMP_QUERY,
        )
    }

    /// Opens an adapter with this limit on the size of a storage buffer. A lower limit makes small grids take the path
    /// of large ones.
    pub fn with_binding_limit(adapter: &Adapter, bytes: u64) -> Result<Self> {
        let limits = wgpu::Limits {
            max_storage_buffer_binding_size: bytes,
            ..Default::default()
        };
        Self::request(adapter, limits, wgpu::Features::empty())
    }

    fn request(
        adapter: &Adapter,
        required_limits: wgpu::Limits,
        required_features: wgpu::Features,
    ) -> Result<Self> {
        let descriptor = wgpu::DeviceDescriptor {
            label: Some("morula"),
            required_limits,
            required_features,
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
            on_error.get_or_init(|| error.to_string());
        }));
        Ok(Self {
            meter: Arc::new(Meter::new(&device, &queue).into()),
            device,
            queue,
            fault,
        })
    }

    fn meter(&self) -> MutexGuard<'_, Meter> {
        self.meter.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// What the device has done since it was opened.
    pub fn usage(&self) -> Usage {
        self.meter().usage
    }

    /// Loses the device, as a driver reset would.
    #[cfg(feature = "internals")]
    pub fn destroy(&self) {
        self.device.destroy();
    }

    /// The most bytes that a storage buffer may hold.
    pub fn binding_limit(&self) -> usize {
        self.device.limits().max_storage_buffer_binding_size as usize
    }

    /// Runs `work`, and reports whatever the device objected to meanwhile.
    pub fn checked<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let filters = [
            ErrorFilter::Internal,
            ErrorFilter::Validation,
            ErrorFilter::OutOfMemory,
        ];
        let scopes = filters.map(|filter| self.device.push_error_scope(filter));
        let outcome = work();
        // A scope that is dropped loses its error, so all are popped before any is looked at.
        let caught: Vec<_> = scopes
            .into_iter()
            .rev()
            .filter_map(|scope| pollster::block_on(scope.pop()))
            .collect();
        match (self.fault.get(), caught.first()) {
            (Some(fault), _) => Err(failure(fault)),
            (_, Some(error)) => Err(failure(error)),
            _ => outcome,
        }
    }

    /// Compiles a compute shader from WGSL. `label` names it in the driver's messages.
    pub fn kernel(&self, label: &str, source: &str) -> Kernel {
        let label = Some(label);
        let source = wgpu::ShaderSource::Wgsl(source.into());
        let module = self
            .device
            .create_shader_module(wgpu::ShaderModuleDescriptor { label, source });
        Kernel(
            self.device
                .create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                    label,
                    layout: None,
                    module: &module,
                    entry_point: Some("main"),
                    // Our shaders clear what they use, in parallel. wgpu would have one invocation clear it all.
                    compilation_options: wgpu::PipelineCompilationOptions {
                        zero_initialize_workgroup_memory: false,
                        ..Default::default()
                    },
                    cache: None,
                }),
        )
    }

    fn buffer(&self, bytes: usize, usage: BufferUsages) -> wgpu::Buffer {
        let size = bytes as u64;
        let usage = usage | BufferUsages::COPY_DST;
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size,
            usage,
            mapped_at_creation: false,
        })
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

    /// A buffer to read results through.
    pub fn staging(&self) -> wgpu::Buffer {
        self.buffer(FIRST_BUFFER_BYTES, BufferUsages::MAP_READ)
    }

    /// Replaces a buffer that is too small, losing its contents. `contents` names them for the error if no buffer is
    /// large enough.
    pub fn reserve(&self, buffer: &mut wgpu::Buffer, bytes: usize, contents: &str) -> Result<()> {
        let limit = self.binding_limit();
        if bytes > limit {
            return Err(Error::Gpu(format!(
                "{contents} need {bytes} bytes, and a GPU buffer holds {limit}"
            )));
        }
        if bytes as u64 > buffer.size() {
            *buffer = self.buffer(bytes.next_power_of_two().min(limit), buffer.usage());
        }
        Ok(())
    }

    /// Puts `values` at the start of a buffer, which is first enlarged if need be, as by [`Self::reserve`].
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
        self.queue.write_buffer(
            buffer,
            (first * size_of::<T>()) as u64,
            bytemuck::cast_slice(values),
        );
    }

    /// Starts a list of commands.
    pub fn encoder(&self) -> wgpu::CommandEncoder {
        self.device.create_command_encoder(&Default::default())
    }

    /// Prepares a dispatch of so many `workgroups` along x and y. `buffers` pairs each binding that the kernel uses
    /// with its buffer.
    pub fn job<'a>(
        &self,
        kernel: &'a Kernel,
        buffers: &[(u32, &wgpu::Buffer)],
        workgroups: [usize; 2],
    ) -> Job<'a> {
        let entry = |&(binding, buffer)| wgpu::BindGroupEntry {
            binding,
            resource: wgpu::Buffer::as_entire_binding(buffer),
        };
        let layout = kernel.0.get_bind_group_layout(0);
        let entries = buffers.iter().map(entry).collect::<Vec<_>>();
        let group = self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &layout,
            entries: &entries,
        });
        Job {
            kernel,
            group,
            workgroups,
        }
    }

    /// Records dispatches, each of which sees what those before it wrote.
    pub fn run<'a>(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        jobs: impl IntoIterator<Item = &'a Job<'a>>,
    ) {
        let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor {
            label: None,
            timestamp_writes: self.meter().pass(),
        });
        for Job {
            kernel,
            group,
            workgroups: [x, y],
        } in jobs
        {
            pass.set_pipeline(&kernel.0);
            pass.set_bind_group(0, group, &[]);
            pass.dispatch_workgroups(*x as u32, *y as u32, 1);
            self.meter().usage.dispatches += 1;
        }
    }

    /// Records one [`Self::job`].
    pub fn dispatch(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        kernel: &Kernel,
        buffers: &[(u32, &wgpu::Buffer)],
        workgroups: [usize; 2],
    ) {
        self.run(encoder, [&self.job(kernel, buffers, workgroups)]);
    }

    /// Hands a list of commands to the device, and does not wait for them.
    pub fn submit(&self, encoder: wgpu::CommandEncoder) {
        self.queue.submit([encoder.finish()]);
    }

    /// Submits the work, waits for it, and returns these `words` of `source`.
    pub fn read(
        &self,
        mut encoder: wgpu::CommandEncoder,
        source: &wgpu::Buffer,
        staging: &mut wgpu::Buffer,
        words: Range<usize>,
    ) -> Result<Vec<u32>> {
        let timestamps = self.meter().readback(&mut encoder);
        let wanted = 4 * words.len() as u64;
        let extra = timestamps.as_ref().map_or(0, |(_, bytes)| *bytes as u64);
        let bytes = wanted + extra;
        self.reserve(staging, bytes as usize, "the results")?;
        encoder.copy_buffer_to_buffer(source, 4 * words.start as u64, staging, 0, wanted);
        if let Some((buffer, _)) = timestamps {
            encoder.copy_buffer_to_buffer(&buffer, 0, staging, wanted, extra);
        }
        self.submit(encoder);
        let (sender, receiver) = mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, ..bytes, move |outcome| {
            drop(sender.send(outcome))
        });
        self.device
            .poll(wgpu::PollType::wait_indefinitely())
            .map_err(failure)?;
        receiver.recv().map_err(failure)?.map_err(failure)?;
        let mut values =
            bytemuck::pod_collect_to_vec(&staging.get_mapped_range(..bytes).map_err(failure)?);
        staging.unmap();
        self.meter().add_timestamps(&values.split_off(words.len()));
        Ok(values)
    }
}
