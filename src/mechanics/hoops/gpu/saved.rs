//! The device's state, bit for bit. Packing the hoops anew would round them differently.

use serde::{Deserialize, Serialize};

use super::super::hoop::Hoop;
use super::{Errand, Gpu, shaders};
use crate::error::Result;

#[derive(Serialize, Deserialize)]
pub struct Saved {
    /// The hoops as they went to the device.
    pub hoops: Vec<Hoop>,
    rooms: Vec<[usize; 2]>,
    errand: Option<Errand>,
    /// The words of the rules, the hoops and the vertices.
    words: [Vec<u32>; 3],
    /// The bytes of the last two's buffers, which decide when all is packed anew.
    sizes: [usize; 2],
    dt: f64,
    vertices: u64,
}

impl Gpu {
    /// `None` if the device has nothing yet.
    pub fn save(&mut self) -> Result<Option<Saved>> {
        if let Some(Errand::Start) = self.errand {
            return Ok(None);
        }
        let [headers, slots] = self.read_back()?;
        Ok(Some(Saved {
            hoops: self.hoops.clone(),
            rooms: self.rooms.clone(),
            errand: self.errand.clone(),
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

    pub fn restore(&mut self, saved: Saved) -> Result<()> {
        let Saved {
            hoops,
            rooms,
            errand,
            words: [uniform, headers, slots],
            sizes,
            dt,
            vertices,
        } = saved;
        self.device
            .clone()
            .checked(|| self.furnish(&headers, &slots, sizes))?;
        self.uniform = bytemuck::pod_collect_to_vec::<u32, shaders::Rules>(&uniform)
            .pop()
            .unwrap_or(self.uniform);
        self.hoops = hoops;
        self.rooms = rooms;
        self.errand = errand;
        self.dt = dt;
        self.vertices = vertices;
        Ok(())
    }
}
