//! Counts what a device is asked to do, and times its kernels if it is asked to.

/// Passes of kernels between two readbacks that can be timed. Beyond that the time is not reported.
const MAX_TIMED: u32 = 2048;
/// The bytes of a pass's two timestamps.
const PASS_BYTES: usize = 2 * size_of::<u64>();

/// What a device has done so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    /// How many times a kernel was started.
    pub dispatches: u64,
    /// How many times the host waited for results.
    pub readbacks: u64,
    /// How many lists of commands it was given.
    pub submits: u64,
    /// The bytes of buffers that were set to zero.
    pub cleared_bytes: u64,
    /// The bytes that came back to the host.
    pub read_bytes: u64,
    /// The buffers, bind groups and pipelines that were made.
    pub new_objects: u64,
    /// The time that the kernels took on the device, if they are timed.
    pub kernel_seconds: Option<f64>,
}

/// Keeps a device's [`Usage`].
#[derive(Default)]
pub struct Meter {
    /// The counts so far.
    pub usage: Usage,
    clock: Option<Clock>,
}

struct Clock {
    queries: wgpu::QuerySet,
    resolved: wgpu::Buffer,
    tick_seconds: f64,
    /// The passes that were timed since the last readback.
    kernels: u32,
}

impl Meter {
    /// A meter that times kernels if the device was opened with timestamps.
    pub fn new(device: &wgpu::Device, queue: &wgpu::Queue) -> Self {
        let clock = device
            .features()
            .contains(wgpu::Features::TIMESTAMP_QUERY)
            .then(|| Clock {
                queries: device.create_query_set(&wgpu::QuerySetDescriptor {
                    label: None,
                    ty: wgpu::QueryType::Timestamp,
                    count: 2 * MAX_TIMED,
                }),
                resolved: device.create_buffer(&wgpu::BufferDescriptor {
                    label: None,
                    size: PASS_BYTES as u64 * u64::from(MAX_TIMED),
                    usage: wgpu::BufferUsages::QUERY_RESOLVE | wgpu::BufferUsages::COPY_SRC,
                    mapped_at_creation: false,
                }),
                tick_seconds: 1e-9 * f64::from(queue.get_timestamp_period()),
                kernels: 0,
            });
        Self {
            usage: Usage {
                kernel_seconds: clock.as_ref().map(|_| 0.0),
                ..Usage::default()
            },
            clock,
        }
    }

    /// Where the next compute pass writes its timestamps. `None` if it is not timed.
    pub fn pass(&mut self) -> Option<wgpu::ComputePassTimestampWrites<'_>> {
        if self
            .clock
            .take_if(|clock| clock.kernels == MAX_TIMED)
            .is_some()
        {
            self.usage.kernel_seconds = None;
        }
        let clock = self.clock.as_mut()?;
        clock.kernels += 1;
        Some(wgpu::ComputePassTimestampWrites {
            query_set: &clock.queries,
            beginning_of_pass_write_index: Some(2 * clock.kernels - 2),
            end_of_pass_write_index: Some(2 * clock.kernels - 1),
        })
    }

    /// Counts a readback, and resolves the timestamps since the last. Returns their buffer and their size in words,
    /// which go back with the results.
    pub fn readback(
        &mut self,
        encoder: &mut wgpu::CommandEncoder,
    ) -> Option<(wgpu::Buffer, usize)> {
        self.usage.readbacks += 1;
        let clock = self.clock.as_mut().filter(|clock| clock.kernels > 0)?;
        let kernels = std::mem::take(&mut clock.kernels);
        encoder.resolve_query_set(&clock.queries, 0..2 * kernels, &clock.resolved, 0);
        Some((clock.resolved.clone(), PASS_BYTES / 4 * kernels as usize))
    }

    /// Adds to the kernels' time, from timestamps that were read back.
    pub fn add_timestamps(&mut self, words: &[u32]) {
        if let (Some(clock), Some(seconds)) = (&self.clock, &mut self.usage.kernel_seconds) {
            let pairs: Vec<[u64; 2]> = bytemuck::pod_collect_to_vec(words);
            *seconds += pairs
                .iter()
                .map(|[start, end]| end.saturating_sub(*start))
                .sum::<u64>() as f64
                * clock.tick_seconds;
        }
    }
}
