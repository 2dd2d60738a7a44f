//! The device's state, bit for bit. Packing the hoops anew would round them differently.

use serde::{Deserialize, Serialize};

use super::super::hoop::Hoop;
use super::{Gpu, HostTask, shaders};
use crate::error::Result;

/// The section of a checkpoint from which the GPU goes on exactly.
#[derive(Serialize, Deserialize)]
pub struct Saved {
    /// The hoops as they went to the device.
    pub hoops: Vec<Hoop>,
    slot_ranges: Vec<[usize; 2]>,
    host_task: Option<HostTask>,
    /// The words of the rules, the hoops and the vertices.
    words: [Vec<u32>; 3],
    /// The sizes in bytes of the buffers of hoops and of vertices. They decide when all hoops are
    /// next packed anew.
    sizes: [usize; 2],
    dt: f64,
    vertices: u64,
}

impl Gpu {
    /// Reads back the device's state. Returns `None` if nothing has been uploaded yet.
    pub fn save(&mut self) -> Result<Option<Saved>> {
        if let Some(HostTask::Start) = self.host_task {
            return Ok(None);
        }
        let [headers, slots] = self.read_back()?;
        Ok(Some(Saved {
            hoops: self.hoops.clone(),
            slot_ranges: self.slot_ranges.clone(),
            host_task: self.host_task.clone(),
            words: [
                bytemuck::pod_collect_to_vec(&[self.uniform]),
                headers,
                slots,
            ],
            sizes: [&self.buffers.hoops, &self.buffers.vertices]
                .map(|buffer| buffer.size() as usize),
            dt: self.dt,
            vertices: self.vertices,
        }))
    }

    /// Uploads a saved state in place of the present one.
    pub fn restore(&mut self, saved: Saved) -> Result<()> {
        let Saved {
            hoops,
            slot_ranges,
            host_task,
            words: [uniform, headers, slots],
            sizes,
            dt,
            vertices,
        } = saved;
        self.device
            .clone()
            .checked(|| self.fill_buffers(&headers, &slots, sizes))?;
        self.uniform = bytemuck::pod_collect_to_vec::<u32, shaders::Rules>(&uniform)
            .pop()
            .unwrap_or(self.uniform);
        self.hoops = hoops;
        self.slot_ranges = slot_ranges;
        self.host_task = host_task;
        self.dt = dt;
        self.vertices = vertices;
        Ok(())
    }
}
