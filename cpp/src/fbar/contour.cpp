// The trapezoid rule along the path of steepest descent, phi(z(u)) = -u^2 / 2. As Im phi' > 0 in
// the upper half-plane, phi is one-to-one there: any root with 0 < arg z < pi is on the path.
#include "fbar/contour.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <cstddef>
#include <stdexcept>

#include "runtime/parallel.hpp"

namespace lotest::detail {
namespace {

using Complex = std::complex<double>;

constexpr double kPi = 3.14159265358979323846;
constexpr double kMaxRepeats = 8;  // beyond this a logarithm is cheaper than repeated products
constexpr int kMaxNewtonSteps = 200;
constexpr int kMaxNodes = 5000;

struct Rule {
  double step;
  double newton_tolerance;  // leaves an error of about its square
  double min_reach;         // with a tiny df the integrand dips and comes back before this u
  double negligible;
};

constexpr Rule kFullRule{0.1, 1e-6, 6, 1e-14};
constexpr Rule kRoughRule{0.35, 1e-3, 4, 1e-7};

double squared_modulus(double re, double im) { return re * re + im * im; }

Complex divide(Complex top, Complex bottom) {
  return top * std::conj(bottom) / squared_modulus(bottom.real(), bottom.imag());
}

Complex complex_log1p(double re, double im) {
  const double excess = re * (2 + re) + im * im;
  const double log_square =
      excess > -0.5 ? std::log1p(excess) : std::log(squared_modulus(1 + re, im));
  return {log_square / 2, std::atan2(im, 1 + re)};
}

/// Sums log(1 + re + i im), for im >= 0, through a running product that counts its turns about
/// zero. It holds the product less one, so that small terms keep their digits.
class LogProduct {
 public:
  void multiply(double re, double im) {
    const double next_im = im_ * (1 + re) + im * (1 + re_);
    re_ = re_ * (1 + re) + (re - im_ * im);
    turns_ += static_cast<int>(im_ >= 0 && next_im < 0);
    im_ = next_im;
    const double square = squared_modulus(1 + re_, im_);
    if (square < 1e-2 || square > 1e60) {
      banked_ = value();
      re_ = im_ = 0;
      turns_ = 0;
    }
  }
  Complex value() const { return banked_ + complex_log1p(re_, im_) + Complex(0, 2 * kPi * turns_); }

 private:
  double re_ = 0;
  double im_ = 0;
  int turns_ = 0;
  Complex banked_;
};

/// phi and its first two derivatives in log z.
struct Exponent {
  Complex value, first, second;

  void add_derivatives(ChiSquareFactor factor, Complex z) {
    const double re = factor.slope * z.real();
    const double im = factor.slope * z.imag();
    const double scale = 1 / squared_modulus(1 - re, im);
    const double q_re = (re * (1 - re) - im * im) * scale;  // q = slope z / (1 - slope z)
    const double q_im = im * scale;
    first += factor.df / 2 * Complex(q_re, q_im);
    second += factor.df / 2 * Complex(q_re * (1 + q_re) - q_im * q_im, q_im * (1 + 2 * q_re));
  }
};

Complex log_factor(ChiSquareFactor factor, Complex z) {
  return -factor.df / 2 * complex_log1p(-factor.slope * z.real(), -factor.slope * z.imag());
}

Exponent exponent_at(const SaddleIntegrand& integrand, Complex z) {
  Exponent phi;
  LogProduct product;
  for (const ChiSquareFactor& factor : integrand.numerator) {
    phi.add_derivatives(factor, z);
    if (factor.df > kMaxRepeats) {
      phi.value += log_factor(factor, z);
      continue;
    }
    for (int left = static_cast<int>(factor.df); left > 0; --left) {
      product.multiply(-factor.slope * z.real(), std::abs(factor.slope) * z.imag());
    }
  }
  phi.value -= (integrand.upper ? std::conj(product.value()) : product.value()) / 2.0;
  for (const ChiSquareFactor& factor : {integrand.denominator, ChiSquareFactor{-1, 2}}) {
    phi.add_derivatives(factor, z);
    phi.value += log_factor(factor, z);
  }
  return phi;
}

/// Guesses the next value of a smooth sequence from its backward differences, while they shrink.
class Extrapolator {
 public:
  void push(double value) {
    known_ = std::min(known_ + 1, differences_.size());
    for (std::size_t order = 0; order < known_; ++order) {
      const double old = differences_[order];
      differences_[order] = value;
      value -= old;
    }
  }
  double last() const { return differences_[0]; }
  double next() const {
    double sum = 0;
    for (std::size_t order = 0; order < known_; ++order) {
      if (order > 2 && std::abs(differences_[order]) >
                           std::abs(differences_[order - 1]) + std::abs(differences_[order - 2])) {
        break;
      }
      sum += differences_[order];
    }
    return sum;
  }

 private:
  std::array<double, 8> differences_{};
  std::size_t known_ = 0;
};

struct PathPoint {
  Complex log_z, z, dz_du;
};

/// Halley's method in log z, damped so as to stay in the upper half-plane.
PathPoint path_point(const SaddleIntegrand& integrand, double u, Complex log_z, double tolerance) {
  for (int iteration = 0; iteration < kMaxNewtonSteps; ++iteration) {
    const Exponent phi = exponent_at(integrand, std::exp(log_z));
    const Complex newton = -divide(phi.value + u * u / 2, phi.first);
    const Complex bend = divide(phi.second, phi.first) * newton;
    const double bend_square = squared_modulus(bend.real(), bend.imag());
    Complex step = bend_square < 1 ? divide(newton, 1.0 + bend / 2.0) : newton;
    const double angle = log_z.imag();
    const double room = step.imag() < 0 ? angle : kPi - angle;
    const double size = std::max(std::abs(step.real()), std::abs(step.imag()) / room);
    if (size > 0.7) step *= 0.7 / size;
    log_z += step;
    if (size < tolerance && bend_square < tolerance * tolerance) {
      const Complex z = std::exp(log_z);
      return {log_z, z, -u * divide(z, phi.first + phi.second * step)};
    }
  }
  throw std::runtime_error("the F-bar contour could not be followed");
}

double curvature_at_saddle(const SaddleIntegrand& integrand) {
  const auto term = [](ChiSquareFactor f) { return f.df / 2 * f.slope * f.slope; };
  double sum = 1 + term(integrand.denominator);
  for (const ChiSquareFactor& factor : integrand.numerator) sum += term(factor);
  return sum;
}

}  // namespace

ContourIntegrals integrate_contour(const SaddleIntegrand& integrand, Accuracy accuracy) {
  const Rule& rule = accuracy == Accuracy::full ? kFullRule : kRoughRule;
  const ChiSquareFactor denominator = integrand.denominator;
  // A weak branch point next to the saddle turns the path within u ~ sqrt(df). The substitution
  // sinh u = squeeze sinh t puts nodes there; the long run along the cut needs a finer step.
  const bool weak = !integrand.upper && denominator.df < 1;
  const double squeeze = weak ? std::sqrt(denominator.df) : 1;
  const double step = weak ? rule.step / 2 : rule.step;

  const double speed = 1 / std::sqrt(curvature_at_saddle(integrand));  // z = i speed u + O(u^2)
  Extrapolator log_speed;                                              // log(|z| / u)
  Extrapolator angle;
  log_speed.push(std::log(speed));
  angle.push(kPi / 2);

  double tail = speed * squeeze / 2;
  double density = tail;
  int negligible_run = 0;
  for (int node = 1; node < kMaxNodes; ++node) {
    if (integrand.numerator.size() > 1000) Run::poll();
    const double t = node * step;
    const double u = weak ? std::asinh(squeeze * std::sinh(t)) : t;
    const double du_dt = weak ? squeeze * std::cosh(t) / std::cosh(u) : 1;
    const double log_u = std::log(u);
    const double next_angle = std::clamp(angle.next(), angle.last() / 2, (angle.last() + kPi) / 2);
    const PathPoint point =
        path_point(integrand, u, {log_speed.next() + log_u, next_angle}, rule.newton_tolerance);
    log_speed.push(point.log_z.real() - log_u);
    angle.push(point.log_z.imag());

    const Complex element = std::exp(-u * u / 2) * du_dt * point.dz_du;
    const double density_term =
        (element * divide(1.0 + point.z, 1.0 - denominator.slope * point.z)).imag();
    tail += element.imag();
    density += density_term;
    const bool negligible = std::abs(element.imag()) < rule.negligible * tail &&
                            std::abs(density_term) < rule.negligible * std::abs(density);
    negligible_run = negligible ? negligible_run + 1 : 0;
    if (negligible_run >= 2 && u > rule.min_reach) {
      return {tail * step / kPi,
              density * step / kPi * std::abs(denominator.slope) * denominator.df / 2};
    }
  }
  throw std::runtime_error("the F-bar integral did not converge");
}

}  // namespace lotest::detail
