//! Integrals of the exponentials that make up the density in a region.

pub type Complex = nalgebra::Complex<f64>;

/// Below this size of exponent, differences of exponentials cancel and a series takes over.
const SMALL: f64 = 0.02;

/// `e^z`, in real arithmetic when `z` is real.
pub fn exp(z: Complex) -> Complex {
    let size = z.re.exp();
    if z.im == 0.0 || size == 0.0 {
        return size.into();
    }
    let (sin, cos) = z.im.sin_cos();
    Complex::new(size * cos, size * sin)
}

/// The real part of a multiple of `e^(rate y)`, for heights `y` from 0 to the width of a region.
///
/// It is held by its values at both ends and always extended from the larger one, so nothing
/// overflows however wide the region is. In the unbounded region `top` is 0.
#[derive(Clone, Copy, Debug, Default)]
pub struct Exponential {
    pub rate: Complex,
    pub bottom: Complex,
    pub top: Complex,
}

impl Exponential {
    pub fn times(self, factor: f64) -> Self {
        Self { rate: self.rate, bottom: self.bottom * factor, top: self.top * factor }
    }

    /// The integral over the region.
    pub fn integral(&self, width: f64) -> f64 {
        if self.is_flat(width) {
            width * (self.bottom * series(self.rate * width, |k| 1.0 / (k + 1.0))).re
        } else {
            self.over_rate(self.top - self.bottom)
        }
    }

    /// The integral from `height` to the top.
    pub fn integral_above(&self, height: f64, width: f64) -> f64 {
        let bottom = if self.rate.re > 0.0 {
            self.top * exp(self.rate * (height - width))
        } else {
            self.bottom * exp(self.rate * height)
        };
        Self { bottom, ..*self }.integral(width - height)
    }

    /// The integral over the region with the weight `y`.
    pub fn moment(&self, width: f64) -> f64 {
        if self.is_flat(width) {
            return width * width * (self.bottom * series(self.rate * width, |k| 1.0 / (k + 2.0))).re;
        }
        let top = if width.is_finite() { self.top * width } else { Complex::default() };
        self.over_rate(top - (self.top - self.bottom) / self.rate)
    }

    fn is_flat(&self, width: f64) -> bool {
        self.rate.l1_norm() * width < SMALL
    }

    fn over_rate(&self, value: Complex) -> f64 {
        if self.rate.im == 0.0 { value.re / self.rate.re } else { (value / self.rate).re }
    }
}

/// The sum of `weight(k) z^k / k!`, to rounding error for `|z| < SMALL`.
fn series(z: Complex, weight: impl Fn(f64) -> f64) -> Complex {
    const FACTORIALS: [f64; 7] = [1.0, 1.0, 2.0, 6.0, 24.0, 120.0, 720.0];
    let coefficients: [f64; 7] = std::array::from_fn(|k| weight(k as f64) / FACTORIALS[k]);
    if z.im == 0.0 {
        coefficients.iter().rfold(0.0, |sum, coefficient| sum * z.re + coefficient).into()
    } else {
        coefficients.iter().rfold(Complex::default(), |sum, coefficient| sum * z + coefficient)
    }
}
